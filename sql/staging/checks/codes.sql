-- One row a common code for "missing" that a load holds as a value.
select value, count(*) as count
from staged
where load_id = $load_id and abs(value) >= $smallest and list_contains($codes, value)
group by value
order by value
