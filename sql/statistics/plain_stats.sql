-- One row a unit: what unit_stats.sql gives, to the bit, where every row is one replicate of weight
-- one. That is the usual case, and takes under half the time.
with centres as materialized (
    select
        {{keys}},
        count(*) as n_replicates,
        least(max(value), greatest(min(value), fsum(value) / n_replicates)) as mean
    from {{rows}}
    group by {{keys}}
),

deviations as (
    select {{keys}}, fsum((value - mean) * (value - mean)) as around
    from {{rows}}
    join centres using ({{keys}})
    group by {{keys}}
)

select
    {{keys}},
    n_replicates,
    n_replicates::double as total_weight,
    mean,
    around / nullif(n_replicates - 1, 0) as variance,
    null::double as events
from centres
join deviations using ({{keys}})
