-- One row a cohort.
select distinct cohort_id, cohort from units order by cohort_id
