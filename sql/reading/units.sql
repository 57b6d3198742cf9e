-- One row a unit, with what the runs in `$runs` said of it. Those nearest either end of their
-- cohort come first, and those without an estimate last.
with placed as (
    select
        *,
        row_number() over (partition by cohort order by estimate is null, rank, unit) as place,
        count(estimate) over (partition by cohort) as n_placed
    from latest_predictions
),

held as (
    select *, if(place <= n_placed, least(place, n_placed + 1 - place), null) as depth
    from placed
    order by depth, cohort, place
    limit $most
),

earlier as (
    select cohort, unit, list(struct_pack(run_id, estimate, lower, upper, rank)) as history
    from predictions
    join (select run_id, primary_method as method from runs) using (run_id, method)
    semi join held using (cohort, unit)
    where split = 'all' and list_contains($runs::integer[], run_id)
    group by cohort, unit
)

select coalesce(label, unit) as name, *
from held
left join earlier using (cohort, unit)
order by depth, cohort, place
