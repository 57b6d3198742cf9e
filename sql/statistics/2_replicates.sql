-- One row a replicate, with the columns that the study uses. Without a time, all are in period 0.
-- Where their order matters, as it does to sums of floats, the rows are sorted by all they hold.
-- Each column slows that, so a row's cohort is left in `units`.
create temp table numbered_rows as
select unit_id, coalesce(period, 0) as period, {{used}} value
from staging.observations
join units using (cohort, unit)
{{order}};

-- One row a replicate, with every column that later queries read.
create temp view replicates as
select {{unused}} * from numbered_rows;
