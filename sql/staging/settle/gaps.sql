-- One row a gap between a unit's consecutive times, for a fixed sample of the units.
with sample as (
    select cohort, unit, instant
    from staged
    join times using (time_id)
    where staged.load_id in (select load_id from files where role = $role)
        and hash(unit) % $one_in = 0
),

steps as (
    select instant - lag(instant) over (partition by cohort, unit order by instant) as gap
    from sample
)

select gap from steps where gap > 0
