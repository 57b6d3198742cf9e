-- One row: what a load's weights and values look like, for a fixed sample of the units.
select
    bool_and(weight = floor(weight)) and max(weight) > 1 as has_whole_weights,
    max(multiplicity) > 1 as has_counts,
    count(*) >= 1.5 * count(distinct (cohort, unit)) as has_several_rows,
    bool_and(value = floor(value)) or 3 * count(distinct value) <= count(*) as is_discrete
from staged
where load_id = $load_id and hash(unit) % $one_in::ubigint = 0
