-- One row a note on the fits of the run whose results are reused.
insert into notes by name
select $run_id as run_id, split, cohort, method, kind, note
from notes
where run_id = (select run_id from latest_run) and kind <> 'input'
