-- Sums of floats depend on their order, so the replicates are sorted once, by content.

-- One row a unit, numbered in order of cohort and name.
create temp table units as
select
    (row_number() over (order by cohort, unit) - 1)::integer as unit_id,
    (dense_rank() over (order by cohort) - 1)::integer as cohort_id,
    cohort,
    unit,
    label,
    covariates
from (
    select cohort, unit, {{label}} as label, {{covariates}} as covariates
    from staging.observations
    group by cohort, unit
)
order by unit_id;

-- One row a replicate. Without a time, all are in period 0.
create temp table replicates as
select unit_id, cohort_id, coalesce(period, 0) as period, value, weight, hits, trials
from staging.observations
join units using (cohort, unit)
order by unit_id, period, value, weight;

-- One row a period in which a cohort has rows, with its place among them, from 0.
create temp table periods as
select cohort_id, period, row_number() over (partition by cohort_id order by period) - 1 as place
from (select distinct cohort_id, period from replicates);
