-- One row a cohort with rows before the split: the first period of its window.
create or replace temp table windows as
select cohort_id, min(period) as first_period
from (
    select cohort_id, period
    from periods
    where period < {{start}}
    qualify max(place) over (partition by cohort_id) - place < {{window}}
)
group by cohort_id;

-- One row a replicate that the split's fit uses.
create or replace temp view training as
select replicates.*
from replicates
join units using (unit_id)
join windows using (cohort_id)
where period >= first_period and period < {{start}};
