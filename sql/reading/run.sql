-- One row: the latest run with results, the usual size of its values, the range of its units'
-- periods a year, and why the last run failed if it is a later one.
with units as (
    select
        greatest(median(abs(raw)), median(abs(estimate))) as usual_size,
        round(min(pow(annualised_raw / nullif(raw, 0), 2)), 4) as fewest_periods,
        round(max(pow(annualised_raw / nullif(raw, 0), 2)), 4) as most_periods
    from latest_predictions
)

select
    latest_run.*,
    units.*,
    (
        select error from runs where run_id > latest_run.run_id order by run_id desc limit 1
    ) as later_error
from latest_run, units
