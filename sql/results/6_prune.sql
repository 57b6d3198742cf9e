-- One row a run to forget. The latest with results stay, and the latest of those with none.
delete from runs
where run_id in (
    select run_id
    from runs
    qualify row_number() over (partition by computed_in is null order by run_id desc) > {{keep}}
);

delete from notes where run_id not in (select run_id from runs);

delete from loads
where not is_current and load_id < (
    select min(load_id) from loads where is_current or loaded_at >= (select min(started_at) from runs)
) and loaded_at < (select min(started_at) from runs);
