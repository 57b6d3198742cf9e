-- One row a cohort: its units, their replicates and its span of periods.
with units as (
    select cohort, sum(multiplicity)::bigint as replicates, min(period) as first, max(period) as last
    from observations
    group by cohort, unit
)

select
    cohort,
    count(*) as units,
    count(*) filter (replicates < $min_replicates) as too_few,
    min(replicates) as fewest,
    quantile_disc(replicates, 0.5) as usual,
    max(replicates) as most,
    min(first) as first,
    max(last) as last
from units
group by cohort
order by cohort
