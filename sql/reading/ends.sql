-- One row a unit among the first and the last of a cohort, or of each. Unlike ranks, places don't
-- tie. Only the units near an end are sorted.
with estimated as not materialized (
    select *
    from latest_predictions
    where estimate is not null and ($cohort is null or cohort = $cohort)
),

sizes as (
    select cohort, count(*) as n_units, max(rank, $most)[-1] as far_rank
    from estimated
    group by cohort
),

near as (
    select
        *,
        row_number() over (partition by cohort order by rank, unit) as from_top,
        count(*) over (partition by cohort) + 1 - from_top as from_bottom
    from estimated
    join sizes using (cohort)
    where rank is null or rank <= $most or rank >= far_rank
)

select
    coalesce(label, unit) as name,
    *,
    if(from_top <= $most, from_top, n_units + 1 - from_bottom) as place
from near
where least(from_top, from_bottom) <= $most
order by cohort, place
