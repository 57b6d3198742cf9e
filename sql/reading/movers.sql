-- One row a unit among those whose estimates are farthest from their raw values.
-- `$sign` is -1 where lower is better, and else 1.
with units as (
    select * from latest_predictions where cohort = $cohort and estimate is not null
),

movers as (
    select * from units where estimate <> raw order by abs(estimate - raw) desc, unit limit $most
)

select
    coalesce(label, unit) as name,
    movers.*,
    (select count(*) + 1 from units where $sign * units.raw > $sign * movers.raw) as raw_rank
from movers
order by abs(estimate - raw) desc, unit
