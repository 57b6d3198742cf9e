-- One row a unit of the split's fit, in order, as the estimators take it.
select
    unit_id,
    cohort_id,
    n_replicates::double as n_replicates,
    total_weight,
    mean,
    coalesce(variance, 'nan'::double) as variance,
    coalesce(events, 0) as events,
    coalesce(recent_mean, mean) as recent_mean,
    coalesce(recent_weight, total_weight) as recent_weight
from split_stats
