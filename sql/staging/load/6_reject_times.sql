-- One row a measurement whose time couldn't be read, moved from the file just loaded.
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
    row_text(unit, times.text, value, hits, trials),
    false
from staged
join times using (time_id)
where instant is null;

delete from measurements where time_id in (select time_id from times where instant is null);
delete from times where instant is null;
