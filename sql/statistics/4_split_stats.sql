-- One row a unit of the split's fit. `summed` is the unit_stats.sql of `training`.
create or replace temp table split_stats as
select
    summed.*,
    cohort_id,
    cohort,
    unit,
    label,
    periods_per_year,
    null::double as recent_mean,
    null::double as recent_weight
from summed
join units using (unit_id)
order by unit_id;

drop table summed;
