-- One row a status other than 'ok': how many units have it, and the first few.
select status, count(*) as n_units, min(coalesce(label, unit), 3) as examples
from latest_predictions
where status <> 'ok' and ($cohort is null or cohort = $cohort)
group by status
order by n_units desc, status
