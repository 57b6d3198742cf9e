-- One row a cohort, method and metric of a split. `events` is null outside counts, and `trials`
-- outside the binomial family.
insert into stored_metrics by name
with errors as (
    select
        *,
        pow(t - model_forecast, 2) as squared,
        events / trials as p,
        -- Ruling out what then happens would cost infinitely much, so it counts as half an event.
        case
            when forecast <= 0 then 0.5 / (fitted_exposure + 1)
            when forecast >= 1 and trials is not null then 1 - 0.5 / (fitted_exposure + 1)
            else forecast
        end as estimate
    from scored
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
            n_replicates * abs(1 - model_forecast / nullif(t, 0)) as "WAE",
            pow(p - forecast, 2) - p * (1 - p) / trials as "TSEp",
            if(events is null, null, {{deviance}})::double as deviance
        from errors
    ) on "SSE", "TSE", "NSE", "WSE", "WAE", "TSEp", deviance into name metric value term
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
