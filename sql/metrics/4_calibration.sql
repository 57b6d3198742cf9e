-- One row a cohort, method and tenth of the ranking. Counts are pooled over their exposures.
insert into stored_calibration by name
select
    $run_id as computed_in,
    $split as split,
    cohort,
    method,
    tenth,
    count(*) as n_units,
    fsum(size * promised order by unit_id) / fsum(size order by unit_id) as promised,
    fsum(size * found order by unit_id) / fsum(size order by unit_id) as found
from (select *, coalesce(exposure, 1) as size from scored)
where method in ($method, 'raw')
group by cohort, method, tenth
order by cohort, method, tenth
