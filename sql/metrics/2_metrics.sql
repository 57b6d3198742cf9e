-- One row a cohort, method and metric of a split. `p` is null outside the binomial family.
insert into stored_metrics by name
with errors as (
    select
        cohort,
        method,
        targets.*,
        estimate,
        model_estimate,
        pow(t - model_estimate, 2) as squared
    from fitted
    join targets using (unit_id)
    join units using (unit_id)
    where model_estimate is not null
),

terms as (
    unpivot (
        select
            cohort,
            method,
            squared as "SSE",
            if(p is null, squared, squared - v) as "TSE",
            squared / nullif(v, 0) as "NSE",
            n_replicates * squared as "WSE",
            n_replicates * abs(1 - model_estimate / nullif(t, 0)) as "WAE",
            pow(p - estimate, 2) - p * (1 - p) / trials as "TSEp"
        from errors
    ) on "SSE", "TSE", "NSE", "WSE", "WAE", "TSEp" into name metric value term
),

totals as (
    select cohort, method, metric, fsum(term order by term) as value, count(*) as n_units
    from terms
    group by cohort, method, metric
)

select
    $run_id as computed_in,
    $split as split,
    totals.*,
    totals.value / nullif(baseline.value, 0) as relative
from totals
left join totals as baseline
    on (baseline.cohort, baseline.metric, baseline.method) = (totals.cohort, totals.metric, $baseline)
order by totals.cohort, totals.method, totals.metric
