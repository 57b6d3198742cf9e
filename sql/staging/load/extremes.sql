-- One row: the values of a load that are common codes for "missing", and the range of the others.
with marked as (
    select value, abs(value) >= $smallest and list_contains($codes, value) as is_code
    from staged
    where load_id = $load_id
)

select
    histogram(value) filter (is_code) as codes,
    min(value) filter (not is_code) as low,
    max(value) filter (not is_code) as high
from marked
