-- One row: what the first values and weights of a load look like.
with head as (
    select value, weight, multiplicity from staged where load_id = $load_id limit 50000
)

select
    bool_and(weight = floor(weight)) and max(weight) > 1 as has_whole_weights,
    max(multiplicity) > 1 as has_counts,
    bool_and(value = floor(value)) or 3 * count(distinct value) <= count(*) as is_discrete
from head
