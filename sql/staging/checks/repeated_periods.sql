-- One row: how often a unit has several returns in one period, and a unit that does.
select count(*), min(unit)
from (select unit from observations group by cohort, unit, period having count(*) > 1)
