-- One row a file read. Staging can be rebuilt, so a file is known by its fingerprint, not its number.
update loads set is_current = false where is_current;

update loads
set
    is_current = true,
    path = staged.path,
    rows_loaded = staged.rows_loaded,
    rows_rejected = staged.rows_rejected,
    rows_missing = staged.rows_missing
from staging.loads as staged
where staged.fingerprint = loads.fingerprint;

insert into loads by name
select
    (select coalesce(max(load_id), 0) from loads) + row_number() over (order by load_id) as load_id,
    * exclude (load_id),
    true as is_current,
    {{now}}::timestamp as loaded_at
from staging.loads
where fingerprint not in (select fingerprint from results.loads);

delete from rejected_rows;

insert into rejected_rows
select published.load_id, line, reason, text
from staging.rejected_rows
join staging.loads as staged using (load_id)
join results.loads as published using (fingerprint)
order by all;
