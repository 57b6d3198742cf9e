-- One row a unit that can be scored: its held-out value t, and t's noise variance v.
-- `held_out_stats` is the unit_stats.sql of `held_out`. The family's binding says what t and v are.
create or replace temp table targets as
with counts as (
    select unit_id, sum(hits) as hits, sum(trials) as trials from held_out group by unit_id
),

paired as (
    select later.*, hits, trials, earlier.mean as fitted_mean, moderated_variance
    from held_out_stats as later
    join counts using (unit_id)
    join split_stats as earlier using (unit_id)
    join moderated using (unit_id)
)

select unit_id, n_replicates, hits / trials as p, trials, {{target}} as t, {{target_variance}} as v
from paired
where ({{is_scored}}) and isfinite(t)
order by unit_id
