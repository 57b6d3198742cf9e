-- One row a gap between a unit's consecutive times, for a fixed sample of the units.
with sample as materialized (
    select cohort, unit, time_id from staged where hash(unit) % $one_in::ubigint = 0
),

steps as (
    select instant - lag(instant) over (partition by cohort, unit order by instant) as gap
    from sample
    join times using (time_id)
    join files using (load_id)
    where role = $role
)

select gap from steps where gap > 0
