-- One row: why the last run failed.
select error from runs order by run_id desc limit 1
