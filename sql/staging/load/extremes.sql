-- One row: the range of a load's values, but for those that may be codes for "missing".
select min(value), max(value)
from staged
where load_id = $load_id and not list_contains($codes, value)
