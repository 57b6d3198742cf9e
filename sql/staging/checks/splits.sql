-- One row, or none: the first jump in price that is within 8% of a whole multiple or fraction, as
-- when shares are split or merged, and how many such jumps there are.
with jumps as (
    select unit, period, time_text, value, greatest(1 + value, 1 / (1 + value)) as ratio
    from returns
    where value < -0.45 or value > 0.84
)

select unit, time_text, value, round(ratio), count(*) over ()
from jumps
where abs(ratio / round(ratio) - 1) < 0.08
order by unit, period
limit 1
