-- One row: the latest run with results, the usual size of its values, and why the last run failed
-- if it is a later one.
select
    latest_run.*,
    (
        select greatest(median(abs(raw)), median(abs(estimate))) from latest_predictions
    ) as usual_size,
    (
        select error from runs where run_id > latest_run.run_id order by run_id desc limit 1
    ) as later_error
from latest_run
