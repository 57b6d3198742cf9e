-- One row a measurement. Of those that share a key, the newest file's last line stands.
create or replace table keyed as
select
    *,
    case
        when row_number() over newest_first = 1 then null
        when first(load_id) over newest_first = load_id
            then 'a later row of the same file has the same key'
        else 'a newer file has a row with the same key'
    end as reason
from dated
window newest_first as (
    partition by row_key, if(is_keyed_by_time, instant, null) order by arrival desc, line desc
);

insert into left_out
select load_id, line, 'note', reason, row_text(unit, time_text, value, hits, trials), true
from keyed
where reason is not null;

create or replace view newest as select * exclude (reason) from keyed where reason is null;
