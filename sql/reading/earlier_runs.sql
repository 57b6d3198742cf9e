-- One row an earlier set of results on the scale of the latest, the newest first, under the
-- first run that had it.
select min(runs.run_id) as run_id, min(runs.finished_at) as finished_at
from runs, latest_run as latest
where runs.computed_in <> latest.computed_in
    and runs.family = latest.family
    and runs.contrast is not distinct from latest.contrast
    and coalesce(runs.better, 'higher') = coalesce(latest.better, 'higher')
group by runs.computed_in
order by run_id desc
limit $most
