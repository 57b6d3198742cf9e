-- One row a gap between a unit's consecutive times, for a fixed sample of some loads' units.
with sample as materialized (
    select cohort, unit, time_id from staged
    where load_id >= $first and hash(unit) % $one_in::ubigint = 0
),

steps as (
    select instant - lag(instant) over (partition by cohort, unit order by instant) as gap
    from sample
    join times using (time_id)
    where load_id in (select unnest($loads))
)

select gap from steps where gap > 0
