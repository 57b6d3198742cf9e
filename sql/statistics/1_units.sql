-- One row a unit, numbered in order of cohort and name. What the study lacks is a null.
create temp table units as
with described as (
    select
        cohort,
        unit,
        {{label}}::varchar as label,
        {{covariates}}::double[] as covariates,
        {{groups}}::varchar[] as groups,
        {{periods_per_year}}::double as periods_per_year
    from {{rows}}
    group by cohort, unit
)

select
    (row_number() over (order by cohort, unit) - 1)::integer as unit_id,
    (dense_rank() over (order by cohort) - 1)::integer as cohort_id,
    *
from described
order by unit_id
