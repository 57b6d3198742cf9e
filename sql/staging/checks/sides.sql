-- One row: the rows on each side of a contrast, and the units that have only one side.
with units as (
    select count(*) filter (not is_treatment) as control, count(*) filter (is_treatment) as treatment
    from observations
    group by cohort, unit
)

select sum(control), sum(treatment), count(*) filter (control = 0 or treatment = 0) from units
