-- One row a return, less the risk-free return of its period: the column `rate`, or a constant.
-- A rate that was spread over the study's year is spread over the unit's own instead.
create or replace view excess as
select * replace (value - {{rate}} * coalesce({{per_year}} / periods_per_year, 1) as value)
from calendared
where {{rate}} is not null;

insert into left_out
select load_id, line, 'note', 'the period has no risk-free rate',
    row_text(unit, time_text, value, hits, trials), true
from calendared
where {{rate}} is null;

-- One row: how many periods have no risk-free rate, and the first and last of them.
select count(distinct period), min(period), max(period) from calendared where {{rate}} is null;
