-- One row a reason for leaving rows out of a file: how many, and the first.
select
    path,
    reason,
    count(*) as n_rows,
    min(line) as line,
    arg_min(text, line) as text
from rejected_rows
join loads using (load_id)
group by path, reason
order by n_rows desc, path, reason
limit $most
