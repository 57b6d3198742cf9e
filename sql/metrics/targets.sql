-- One row a unit that can be scored: its held-out value t, and t's noise variance v.
create or replace temp table targets as
with held_out as (
    select unit_id, value, weight, hits, trials
    from replicates
    where period >= {{start}} and period < {{stop}}
),

counts as (
    select unit_id, sum(hits) as hits, sum(trials) as trials from held_out group by unit_id
),

paired as (
    select
        later.*,
        counts.hits,
        counts.trials,
        earlier.mean as fitted_mean,
        moderated.moderated_variance
    from ({{unit_stats}}) as later
    join counts using (unit_id)
    join split_stats as earlier using (unit_id)
    join moderated using (unit_id)
)

select unit_id, n_replicates, hits / trials as p, trials, t, v
from ({{target}})
where isfinite(t)
order by unit_id
