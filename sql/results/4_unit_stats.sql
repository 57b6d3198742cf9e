-- One row a unit of a split: its statistics and, if $holds_raw, its prediction by the method raw.
-- That mostly repeats the statistics, so it is null where it does. NaN then stands for a true null.
insert into stored_unit_stats by name
select
    $run_id as computed_in,
    $split as split,
    cohort,
    unit,
    n_replicates,
    total_weight,
    mean,
    variance,
    moderated_variance,
    recent_mean,
    recent_weight,
    label,
    rank,
    if($holds_raw, status, null) as status,
    if(raw is not distinct from mean, null, coalesce(raw, 'nan')) as raw,
    if(estimate is not distinct from unit_fits.raw, null, coalesce(estimate, 'nan')) as estimate,
    nullif(model_estimate, unit_fits.estimate) as model_estimate,
    if(
        unit_fits.precision is not distinct from 1 / nullif(variance, 0),
        null,
        coalesce(unit_fits.precision, 'nan')
    ) as precision,
    if($is_ratio, coalesce(periods_per_year, $periods_per_year), null) as periods_per_year
from unit_fits
