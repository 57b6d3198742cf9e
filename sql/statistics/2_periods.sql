-- One row a period in which a cohort has rows, with its place among them, from 0.
create temp table if not exists periods as
select cohort_id, period, row_number() over (partition by cohort_id order by period) - 1 as place
from (select distinct cohort_id, period from replicates join units using (unit_id))
