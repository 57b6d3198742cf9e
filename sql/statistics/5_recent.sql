-- One row a unit: with d = 2^(-age / half-life), its mean under the weights w·d, and the weight
-- (Σwd)² / Σwd² of that mean. Scaling d changes neither, so age counts from the unit's own last
-- period and can't underflow.
update split_stats
set recent_mean = recent.mean, recent_weight = recent.weight
from (
    with placed as (
        select unit_id, cohort_id, place, value, weight
        from training
        join units using (unit_id)
        join periods using (cohort_id, period)
    ),

    latest as (
        select unit_id, max(place) as last_place from placed group by unit_id
    ),

    decayed as (
        select unit_id, value, weight, pow(2, (place - last_place) / half_life) as decay
        from placed
        join latest using (unit_id)
        join chosen_half_lives using (cohort_id)
    )

    select
        unit_id,
        fsum(weight * decay * value order by decay, value, weight) / total as mean,
        total * (total / fsum(weight * decay * decay order by decay, weight)) as weight
    from decayed
    join (
        select unit_id, fsum(weight * decay order by decay, weight) as total
        from decayed
        group by unit_id
    ) using (unit_id)
    where total > 0 and isfinite(total)
    group by unit_id, total
) as recent
where split_stats.unit_id = recent.unit_id
