-- One row a candidate of a cohort's fit to all the data, for the first method that has any.
select method, step, bandwidth, ridge, criterion, is_chosen
from bandwidths
join latest_run using (run_id)
where split = 'all' and cohort = $cohort
qualify dense_rank() over (order by method <> primary_method, method) = 1
order by candidate
