-- One row a cohort, the largest first: its verdict, its top unit, and how many units are surely
-- on either side of its threshold. `low` and `high` span its estimates but for a few outliers.
with units as (
    select
        cohort,
        arg_min(coalesce(label, unit), unit) filter (rank = 1) as top_name,
        min(estimate, 5)[-1] as low,
        max(estimate, 5)[-1] as high,
        min(estimate) > 0 as is_positive,
        count(lower) > 0 as has_intervals,
        count(q_value) > 0 as has_decisions,
        count(*) filter (q_value <= $false_rate and estimate > threshold) as n_above,
        count(*) filter (q_value <= $false_rate and estimate < threshold) as n_below,
        count(*) filter (q_value <= $false_rate and sign_error > $close_call) as n_close
    from latest_predictions
    join latest_verdicts using (cohort)
    group by cohort
)

select *
from latest_verdicts
left join units using (cohort)
order by n_units desc, cohort
