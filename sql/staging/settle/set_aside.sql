-- One row a measurement that a step of the settling leaves out.
insert into left_out
select
    load_id,
    line,
    kind,
    reason,
    concat_ws(',', unit, time_text, coalesce(hits, value), trials),
    true
from {{step}}
where reason is not null
