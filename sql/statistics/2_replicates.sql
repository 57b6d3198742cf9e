-- One row a replicate, with the columns that the study uses. Without a time, all are in period 0.
-- Sums of floats depend on their order, so the rows are sorted once, by all that they hold.
-- Each column slows that, so a row's cohort is left in `units`.
create temp table sorted_rows as
select unit_id, coalesce(period, 0) as period, {{used}} value
from staging.observations
join units using (cohort, unit)
order by {{order}};

-- One row a replicate, with every column that later queries read.
create temp view replicates as
select {{unused}} * from sorted_rows;

-- One row a period in which a cohort has rows, with its place among them, from 0.
create temp view periods as
select cohort_id, period, row_number() over (partition by cohort_id order by period) - 1 as place
from (select distinct cohort_id, period from replicates join units using (unit_id));
