-- One row a unit of daily data, with the days in its own year: 365 if it has rows all week long.
create or replace table calendars as
with days as (
    select cohort, unit, ((period + 3) % 7 + 7) % 7 as weekday from returns
)

select
    cohort,
    unit,
    if(avg((weekday >= 5)::integer) > 0.2 and bit_or(1 << weekday) = 127, 365, 252)::double as days
from days
group by cohort, unit;

create or replace view calendared as
select returns.* replace (days as periods_per_year) from returns join calendars using (cohort, unit);

select count(*) filter (days = 365), count(*) filter (days = 252) from calendars;
