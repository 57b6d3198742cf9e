-- One row an effect that was taken out of a cohort: each control and period, and the highest and
-- the lowest levels of each factor.
select
    term,
    effects.level,
    estimate,
    centre,
    row_number() over (partition by term order by estimate desc, effects.level) as place,
    count(*) over (partition by term) as n_levels
from effects
join latest_run using (run_id)
where split = 'all' and cohort = $cohort
qualify term = 'period' or place <= $most or place > n_levels - $most
order by term, place
