-- One row: how often a unit has several returns in one period, and a unit that does.
with repeated as (
    select unit from observations group by cohort, unit, period having count(*) > 1
)

select count(*), min(unit) from repeated
