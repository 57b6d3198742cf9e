-- One row a cohort, over all the backtests so far: the primary method's NSE over the raw values',
-- and how much of the gap between the first and last tenths showed up.
-- `backtests` holds each split's `scored` for those two methods, with the period that ends it.
with pairs as (
    select
        own.*,
        pow(own.t - own.model_forecast, 2) / own.v as loss,
        pow(raw.t - raw.model_forecast, 2) / raw.v as raw_loss
    from backtests as own
    join backtests as raw using (start, unit_id)
    where own.method = $method and raw.method = 'raw' and own.stop <= $start
        and isfinite(loss) and isfinite(raw_loss)
),

-- A unit's errors in several splits go together, so it counts once in the standard error.
losses as (
    select
        cohort_id,
        fsum(loss order by start) as loss,
        fsum(raw_loss order by start) as raw_loss
    from pairs
    group by cohort_id, unit_id
),

ratios as (
    select
        cohort_id,
        fsum(raw_loss order by raw_loss) as total,
        fsum(loss order by loss) / total as ratio
    from losses
    group by cohort_id
    having total > 0 and count(*) > 1
),

ends as (
    select
        cohort_id,
        start,
        if(tenth = 10, 1, -1) as side,
        favg(promised order by unit_id) as promised,
        favg(found order by unit_id) as found,
        var_samp(found - promised order by unit_id) / count(*) as noise
    from pairs
    where tenth in (1, 10)
    group by cohort_id, start, tenth
    qualify count(noise) over (partition by cohort_id, start) = 2
),

gaps as (
    select
        cohort_id,
        fsum(side * promised order by start, side) as gap,
        fsum(side * found order by start, side) / gap as gap_found
    from ends
    group by cohort_id
    having gap > 0
        and sqrt(fsum(noise order by start, side)) <= $most_noise * gap * greatest(gap_found, 1)
)

select
    cohort_id,
    ratio,
    sqrt(fsum(pow(loss - ratio * raw_loss, 2) order by loss, raw_loss)) / total as standard_error,
    count(*) as n_units,
    gap_found
from losses
join ratios using (cohort_id)
left join gaps using (cohort_id)
group by cohort_id, ratio, total, gap_found
