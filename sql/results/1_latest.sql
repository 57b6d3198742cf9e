-- One row: the highest run number, what the latest results were computed from, and which of the
-- given runs have a row.
select
    (select coalesce(max(run_id), 0) from runs),
    (select computed_in from latest_run where status = 'succeeded'),
    (select fingerprint from latest_run where status = 'succeeded'),
    (select coalesce(list(started_at), []) from runs where started_at in (select unnest($starts::timestamp[])))
