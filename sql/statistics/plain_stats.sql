-- One row a unit: its sufficient statistics, where every row is one replicate of weight one.
-- That is the usual case. Its terms are summed as integers, so their order doesn't matter, and the
-- rows need neither a sort nor a single thread. Each unit has its own scales: powers of two that
-- keep about 60 binary places of its largest term, where a double has 53.
with extremes as (
    select {{keys}}, count(*) as n_replicates, min(value) as low, max(value) as high
    from {{rows}}
    group by {{keys}}
),

scales as materialized (
    select
        *,
        low + (high / 2 - low / 2) as middle,
        pow(2, 61 - floor(log2(greatest(-low, high, 1e-280)))) as scale,
        pow(2, 29 - floor(log2(greatest(high / 2 - low / 2, 1e-280)))) as root_scale
    from extremes
),

terms as (
    select {{keys}}, value * scale as term, (value - middle) * root_scale as distance
    from {{rows}}
    join scales using ({{keys}})
),

-- Only an infinite value fails the casts. Its unit's mean is then infinite, and is refused later.
sums as (
    select
        {{keys}},
        sum(try_cast(term as bigint)) as total,
        sum(try_cast(distance * distance as bigint)) as squares
    from terms
    group by {{keys}}
),

shifted as (
    select
        *,
        n_replicates::double as total_weight,
        (total - n_replicates::hugeint * try_cast(middle * scale as bigint))
            * (root_scale / scale) as shift
    from scales
    join sums using ({{keys}})
)

select
    {{keys}},
    n_replicates,
    total_weight,
    -- Clamping gives a constant unit its value exactly.
    least(high, greatest(low, total / total_weight / scale)) as mean,
    (total_weight * squares - shift * shift) / (total_weight * nullif(n_replicates - 1, 0))
        / root_scale / root_scale as variance,
    null::double as events
from shifted
