-- One row: the latest run with results, and why the last run failed if it is a later one.
select
    *,
    (
        select error from runs where run_id > latest_run.run_id order by run_id desc limit 1
    ) as later_error
from latest_run
