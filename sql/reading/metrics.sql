-- One row a split, method and metric of a cohort. A ratio to an error under zero means nothing.
select
    split,
    method,
    metric,
    n_units,
    if(value > 0 and relative > 0, relative, null) as relative
from latest_metrics
where cohort = $cohort
order by try_cast(split as bigint), split, method, metric
