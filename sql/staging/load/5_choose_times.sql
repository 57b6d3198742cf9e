-- One row a time text of a load, read in the way that suits the file. Times of another kind than
-- most, such as a year's total among months, stay unread.
with resolved as (
    select
        time_id,
        coalesce(kind, $number_kind) as kind,
        if(readings.kind is null, {{number}}, epoch_us(coalesce(moment, {{order}}))) as instant
    from readings
),

usable as (
    select * from resolved where instant is not null
),

chosen as (
    select * from usable
    where kind = (select kind from usable group by kind order by count(*) desc, kind limit 1)
)

update times
set kind = chosen.kind, instant = chosen.instant
from chosen
where times.time_id = chosen.time_id
