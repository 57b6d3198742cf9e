-- One row a unit: its statistics over all the data, from the running totals and not the rows.
create temp table summed as
select
    unit_id,
    n_replicates,
    total_weight,
    centre + shift / total_weight as mean,
    greatest(squares - shift * (shift / total_weight), 0) / nullif(n_replicates - 1, 0) as variance,
    events
from totals
join units using (cohort, unit)
