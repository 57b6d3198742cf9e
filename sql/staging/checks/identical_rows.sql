-- One row: how many measurements occur alike in more than one file, and a unit that has some.
with shared as (
    select unit
    from dated
    group by cohort, unit, instant, value, weight, side, controls, factors
    having min(load_id) < max(load_id)
)

select count(*), min(unit) from shared
