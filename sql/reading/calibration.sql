-- One row a tenth of a cohort's units, by the primary method or the raw values: what was promised
-- of them and what the held-out periods found, over all splits.
select
    method = primary_method as is_primary,
    tenth,
    weighted_avg(promised, n_units) as promised,
    weighted_avg(found, n_units) as found
from calibration
join latest_run using (run_id)
where cohort = $cohort and method in (primary_method, 'raw')
group by all
order by is_primary, tenth
