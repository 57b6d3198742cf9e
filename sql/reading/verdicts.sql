-- One row a cohort, the largest first.
select * from latest_verdicts order by n_units desc, cohort
