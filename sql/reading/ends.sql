-- One row a unit among the first and the last of a cohort, or of each. Unlike ranks, places don't tie.
select
    coalesce(label, unit) as name,
    *,
    row_number() over (partition by cohort order by rank, unit) as place
from latest_predictions
where estimate is not null and ($cohort is null or cohort = $cohort)
qualify place <= $most or place > count(*) over (partition by cohort) - $most
order by cohort, place
