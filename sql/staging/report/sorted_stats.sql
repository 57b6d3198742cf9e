-- One row a unit, in order.
select cohort, unit, n_replicates, mean, variance
from (
{{unit_stats}}
)
order by cohort, unit
