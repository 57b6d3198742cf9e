-- One row a unit and time of a load that could hide a subtotal, in a fixed sample of them:
-- the line of its largest row, and whether that row is the sum of the others. Small counts add up
-- by chance, so they don't enter. Nor do counts whose trials or exposures don't add up.
with sized as (
    select cohort, unit, time_id, side, line, weight, coalesce(hits, events) as tally, value
    from staged
    where load_id = $load_id and line <= $last_line and hash(unit) % $one_in::ubigint = 0
),

totals as (
    select
        unit,
        arg_max(line, (weight, abs(value))) as line,
        arg_max(coalesce(tally, value), (weight, abs(value))) as largest,
        sum(coalesce(tally, value)) as total,
        min(weight) < max(weight) and count(tally) > 0 as has_sizes,
        abs(2 * max(weight) / sum(weight) - 1) < 1e-3 as sizes_add_up
    from sized
    group by cohort, unit, time_id, side
    having count(*) >= 3
)

select unit, line, has_sizes, abs(2 * largest - total) <= 1e-9 * abs(total) as adds_up
from totals
where if(has_sizes, sizes_add_up and largest >= 5, largest <> 0)
order by line
