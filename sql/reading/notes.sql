-- One row a distinct note of the latest run, failures first.
select
    kind,
    note,
    list(distinct method order by method) filter (method is not null) as methods,
    count(distinct cohort) as n_cohorts,
    min(cohort) as cohort,
    if(bool_or(split = 'all'), null, min(split)) as split
from notes
where run_id = (select run_id from latest_run)
group by kind, note
order by kind <> 'failure', kind <> 'input', split nulls first, note
