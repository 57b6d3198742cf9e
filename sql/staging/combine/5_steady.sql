-- One row a unit whose returns differ by no more than the rounding of its prices explains: one
-- constant lies within the rounding error of each. Its returns become their mean.
create or replace temp table steady as
with digits as (
    select
        cohort,
        unit,
        max(case
            when round(price, 0) = price then 0
            when round(price, 1) = price then 1
            when round(price, 2) = price then 2
            when round(price, 3) = price then 3
            when round(price, 4) = price then 4
            when round(price, 5) = price then 5
            when round(price, 6) = price then 6
            when round(price, 7) = price then 7
            when round(price, 8) = price then 8
            else 99
        end) as decimals
    from priced
    group by cohort, unit
),

-- Each price is off by up to half of its last digit, or by what single precision loses.
bounded as (
    select
        cohort,
        unit,
        value,
        greatest(pow(10, -decimals) * (1 + value / 2) / previous, 1.2e-7) as error
    from priced
    join digits using (cohort, unit)
    where reason is null
),

found as (
    select cohort, unit
    from bounded
    group by cohort, unit
    having max(value - error) <= min(value + error) and min(value) < max(value)
)

select cohort, unit, avg(value order by value) as mean
from bounded
semi join found using (cohort, unit)
group by cohort, unit;

update priced
set value = mean
from steady
where (priced.cohort, priced.unit) = (steady.cohort, steady.unit) and reason is null;

select unit from steady order by unit;
