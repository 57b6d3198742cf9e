-- One row a unit: its sufficient statistics on the model's scale.
-- A row may stand for several replicates, whose own `squares` then add to the variance.
-- Rows of infinite weight are exact, so they alone set the mean. Where every weight is zero, the
-- rows count equally. The variance is null for a single replicate.
with extremes as (
    select
        {{keys}},
        sum(multiplicity)::bigint as n_replicates,
        sum(events) as events,
        fsum(squares) as within,
        fsum(weight) filter (isfinite(weight)) as finite_weight,
        max(weight) as top_weight,
        min(value) as low,
        max(value) as high,
        fsum(weight * value) filter (isfinite(weight)) as weighted_total,
        fsum(value) filter (isinf(weight) or weight = 0) as plain_total,
        favg(value) filter (isinf(weight)) as exact_mean
    from {{rows}}
    group by {{keys}}
),

centres as materialized (
    select
        {{keys}},
        n_replicates,
        events as total_events,
        within,
        if(isinf(top_weight), top_weight, finite_weight) as total_weight,
        -- Clamping gives a constant unit its value exactly, and so a variance of exactly zero.
        least(high, greatest(low, case
            when isinf(top_weight) then exact_mean
            when top_weight = 0 then plain_total / n_replicates
            else weighted_total / finite_weight
        end)) as mean
    from extremes
),

deviations as (
    select {{keys}}, fsum(if(isinf(weight), 0, weight * (value - mean) * (value - mean))) as around
    from {{rows}}
    join centres using ({{keys}})
    group by {{keys}}
)

select
    {{keys}},
    n_replicates,
    total_weight,
    mean,
    (within + around) / nullif(n_replicates - 1, 0) as variance,
    total_events as events
from centres
join deviations using ({{keys}})
