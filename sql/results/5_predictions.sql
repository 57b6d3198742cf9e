-- One row a unit of a split, for one method. It leaves out what the view `predictions` works out.
insert into stored_predictions by name
select
    $run_id as computed_in,
    $split as split,
    cohort,
    unit,
    label,
    n_replicates,
    fitted.* exclude (unit_id, model_estimate, forecast, model_forecast),
    nullif(fitted.model_estimate, fitted.estimate) as model_estimate,
    if($is_ratio, coalesce(units.periods_per_year, $periods_per_year), null) as periods_per_year
from fitted
join units using (unit_id)
join split_stats using (unit_id)
where method = $method
order by unit_id
