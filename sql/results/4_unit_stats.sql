-- One row a unit of a split.
insert into stored_unit_stats by name
select
    $run_id as computed_in,
    $split as split,
    cohort,
    unit,
    n_replicates,
    total_weight,
    mean,
    variance,
    moderated_variance,
    recent_mean,
    recent_weight
from split_stats
join moderated using (unit_id)
join units using (unit_id)
order by unit_id
