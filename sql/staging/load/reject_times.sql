-- One row a measurement whose time couldn't be read.
insert into left_out
select
    staged.load_id,
    line,
    'fault',
    if(
        times.text = '',
        'the time is empty',
        'the time can''t be read, or is unlike the others (set `date_format`)'
    ),
    concat_ws(',', unit, times.text, coalesce(hits, value), trials),
    false
from staged
join times using (time_id)
where staged.load_id = $load_id and instant is null
