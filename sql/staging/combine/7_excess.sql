-- One row a unit whose own returns are constant, with the mean of its rates. A ratio would take
-- the rate's changes for the unit's risk, so where it is `for_ratios` that mean is subtracted.
create or replace table constant_units as
with rated as (
    select cohort, unit, value, rate from calendared where {{for_ratios}} and rate is not null
),

found as (
    select cohort, unit from rated
    group by cohort, unit
    having min(value) = max(value) and min(rate) < max(rate)
)

select cohort, unit, avg(rate order by rate) as mean_rate
from rated
semi join found using (cohort, unit)
group by cohort, unit;

-- One row a return, less the risk-free return of its period: the column `rate`, or a constant.
-- A rate that was spread over the study's year is spread over the unit's own instead.
create or replace view excess as
select calendared.* replace (
    value - coalesce(mean_rate, {{rate}}) * coalesce({{per_year}} / periods_per_year, 1) as value
)
from calendared
left join constant_units using (cohort, unit)
where {{rate}} is not null;

insert into left_out
select load_id, line, 'note', 'the period has no risk-free rate',
    row_text(unit, time_text, value, hits, trials), true
from calendared
where {{rate}} is null;

-- One row: how many periods have no risk-free rate, and the first and last of them.
select count(distinct period), min(period), max(period) from calendared where {{rate}} is null;
