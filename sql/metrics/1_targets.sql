-- One row a unit that can be scored: its held-out value t, and t's noise variance v.
-- `held_out_stats` is the unit_stats.sql of `held_out`. The family's binding says what t and v are.
create or replace temp table targets as
with tallies as (
    select unit_id, sum(hits) as hits, sum(trials) as trials from held_out group by unit_id
),

cohorts as (
    select cohort_id, fsum(total_weight * mean) / fsum(total_weight) as cohort_mean
    from split_stats
    group by cohort_id
),

paired as (
    select
        later.*,
        hits,
        trials,
        earlier.mean as fitted_mean,
        earlier.total_weight as fitted_weight,
        cohort_mean,
        moderated_variance
    from held_out_stats as later
    join tallies using (unit_id)
    join split_stats as earlier using (unit_id)
    join cohorts on cohorts.cohort_id = earlier.cohort_id
    join moderated using (unit_id)
)

select
    unit_id,
    n_replicates,
    {{target}} as t,
    {{target_variance}} as v,
    events,
    if(events is null, null, trials) as trials,
    if(events is null, null, coalesce(paired.trials, total_weight)) as exposure,
    exposure * fitted_weight / total_weight as fitted_exposure
from paired
where ({{is_scored}}) and isfinite(t)
order by unit_id
