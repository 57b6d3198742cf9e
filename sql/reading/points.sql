-- One row a unit of a repeatable sample from a cohort, for plots.
with chosen as (
    select unit, n_replicates, raw, estimate, "precision", lower, upper, q_value
    from latest_predictions
    where cohort = $cohort and estimate is not null and raw is not null
    order by hash(unit), unit
    limit $most
)

select chosen.* exclude (unit), total_weight, variance
from chosen
join unit_stats using (unit)
where run_id = (select run_id from latest_run) and split = 'all' and cohort = $cohort
order by unit
