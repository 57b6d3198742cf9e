-- One row an estimator that has a share in a cohort's estimates.
select estimator, weight
from blends
join latest_run using (run_id)
where split = 'all' and cohort = $cohort and method = primary_method and weight > 0
order by weight desc, estimator
