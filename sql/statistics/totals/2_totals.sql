-- One row a unit: running totals over the files so far, carried on through those in `new_rows`.
-- Sums run in the files' order, about the unit's first mean, so they come to the same bits
-- whether the files arrive one a day or all at once.
create or replace temp table totals as
with centres as (
    select cohort, unit, arg_min(centre, place) as centre
    from (
        select cohort, unit, centre, -1 as place from totals
        union all
        select cohort, unit, mean, place from new_stats
    )
    group by cohort, unit
),

terms as (
    select * exclude (centre), -1 as place from totals
    union all by name
    select
        cohort,
        unit,
        place,
        n_replicates,
        total_weight,
        events,
        total_weight * (mean - centre) as shift,
        coalesce(variance * (n_replicates - 1), 0) + shift * (mean - centre) as squares
    from new_stats
    join centres using (cohort, unit)
    union all by name
    select cohort, unit, period, label from new_rows where label is not null
)

select
    cohort,
    unit,
    centre,
    sum(n_replicates)::bigint as n_replicates,
    sum(events) as events,
    sum(total_weight order by place) as total_weight,
    sum(shift order by place) as shift,
    sum(squares order by place) as squares,
    max(period) as period,
    arg_max(label, (period, label)) filter (label is not null) as label
from terms
join centres using (cohort, unit)
group by cohort, unit, centre
