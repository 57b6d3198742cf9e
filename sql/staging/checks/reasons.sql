-- One row a file and a reason for leaving rows out, commonest first, with the first such row.
select
    load_id,
    kind,
    reason,
    count(*) as count,
    min(line) as line,
    arg_min(text, (line, text)) as text
from left_out
group by load_id, kind, reason
order by count desc, load_id, reason
