-- One row a unit of a split, for one method.
insert into stored_predictions by name
select
    $run_id as computed_in,
    $split as split,
    cohort,
    unit,
    label,
    n_replicates,
    fitted.* exclude (unit_id),
    raw * $annualiser as annualised_raw,
    estimate * $annualiser as annualised_estimate
from fitted
join units using (unit_id)
join split_stats using (unit_id)
where method = $method
order by unit_id
