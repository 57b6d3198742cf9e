-- One row a unit among a cohort's highest.
select coalesce(label, unit) as name, *
from latest_predictions
where cohort = $cohort and rank <= $most
order by rank, unit
limit $most
