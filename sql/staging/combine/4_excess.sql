-- One row a return, less the risk-free return of its period: the column `rate`, or a constant.
create or replace view excess as
select * replace (value - {{rate}} as value) from returns where {{rate}} is not null;

insert into left_out
select load_id, line, 'note', 'the period has no risk-free rate',
    row_text(unit, time_text, value, hits, trials), true
from returns
where {{rate}} is null;

-- One row: how many periods have no risk-free rate, and the first and last of them.
select count(distinct period), min(period), max(period) from returns where {{rate}} is null;
