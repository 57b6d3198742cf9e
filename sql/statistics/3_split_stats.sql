-- One row a unit with replicates in `training`. `training_stats` is their unit_stats.sql.
create or replace temp table split_stats as
select *, null::double as recent_mean, null::double as recent_weight
from training_stats
order by unit_id
