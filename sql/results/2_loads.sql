-- One row a file read. Staging can be rebuilt, so a file is known by its fingerprint, not its number.
-- The numbers of the current files rise in order of arrival, which later runs rely on. So from the
-- first file that is new, or is back, each gets a new number.
create or replace temp table arrived as
with matched as (
    select
        staged.* exclude (load_id),
        published.load_id as known_id,
        coalesce(published.loaded_at, {{now}}::timestamp) as loaded_at,
        bool_and(coalesce(published.is_current, false)) over (order by arrival) as keeps_id
    from staging.loads as staged
    left join results.loads as published using (fingerprint)
)

select
    * exclude (arrival, known_id, keeps_id),
    case
        when keeps_id then known_id
        else (select coalesce(max(load_id), 0) from results.loads)
            + row_number() over (partition by keeps_id order by arrival)
    end as load_id,
    true as is_current
from matched;

update loads set is_current = false where is_current;

delete from loads where fingerprint in (select fingerprint from arrived);

insert into loads by name from arrived order by load_id;

delete from rejected_rows;

insert into rejected_rows
select published.load_id, line, reason, text
from staging.rejected_rows
join staging.loads as staged using (load_id)
join results.loads as published using (fingerprint)
order by all;
