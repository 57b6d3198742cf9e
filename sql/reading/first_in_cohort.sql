-- One row a cohort: its top unit.
select cohort, arg_min(coalesce(label, unit), unit) as name, max(estimate) as estimate
from latest_predictions
where rank = 1
group by cohort
