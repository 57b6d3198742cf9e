-- One row a cohort.
select cohort_id, cohort, count(*) as n_units from units group by all order by cohort_id
