-- One row a unit and covariate: its range over the unit's rows.
create or replace table covariate_ranges as
with single as (
    select cohort, unit, generate_subscripts(covariates, 1) as place, unnest(covariates) as value
    from (select distinct cohort, unit, covariates from excess)
)

select cohort, unit, place, min(value) as low, max(value) as high from single group by all;

-- One row a measurement, with its unit's covariates, whichever of the unit's rows gave them.
create or replace view described as
select * exclude (lows) replace (lows as covariates)
from excess
join (
    select cohort, unit, list(low order by place) as lows from covariate_ranges group by all
) using (cohort, unit);

-- One row, or none: a unit with no value of a covariate, or with several.
select unit, place, low, high from covariate_ranges where low is null or low < high
order by all
limit 1;
