-- One row a method and unit that is scored. A forecast is the estimate with the held-out rows'
-- own effects put back, so that methods which take effects out and those which don't face one
-- target. `promised` and `found` leave those effects out.
create or replace temp table scored as
select
    cohort_id,
    cohort,
    method,
    targets.*,
    model_forecast,
    forecast,
    if(events is null, model_estimate, estimate) as promised,
    promised + coalesce(events / exposure - forecast, t - model_forecast) as found,
    ntile(10) over (partition by cohort_id, method order by estimate, hash(unit)) as tenth
from fitted
join targets using (unit_id)
join units using (unit_id)
where model_estimate is not null
