-- One row a cohort with rows before the split: the first period of its window.
create or replace temp table windows as
select cohort_id, min(period) as first_period
from (
    select cohort_id, period
    from periods
    where period < {{stop}}
    qualify max(place) over (partition by cohort_id) - place < {{window}}
)
group by cohort_id;

-- One row a replicate that the split's fit uses.
create or replace temp view training as
select unit_id, cohort_id, period, value, weight
from replicates
join windows using (cohort_id)
where period >= first_period and period < {{stop}};

-- One row a unit with such replicates.
create or replace temp table split_stats as
select
    *,
    null::double as recent_mean,
    null::double as recent_weight
from ({{unit_stats}})
order by unit_id;
