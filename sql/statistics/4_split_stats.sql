-- One row a unit of the split's fit. `training_stats` is the unit_stats.sql of `training`.
create or replace temp table split_stats as
select *, null::double as recent_mean, null::double as recent_weight
from training_stats
order by unit_id
