-- One row a unit of a split, for one method. It leaves out what the view `predictions` works out.
insert into stored_predictions by name
select
    $run_id as computed_in,
    $split as split,
    * exclude (
        unit_id, cohort_id, total_weight, mean, variance, events, recent_mean, recent_weight,
        forecast, model_forecast
    ) replace (
        nullif(model_estimate, estimate) as model_estimate,
        if($is_ratio, coalesce(periods_per_year, $periods_per_year), null) as periods_per_year
    )
from unit_fits
