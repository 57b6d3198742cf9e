-- The first two ids of a cohort that differ only in case, full-width letters or a final full stop,
-- and how many such sets there are. No row if there is none.
with spellings as (
    select
        cohort,
        unit,
        if(strlen(unit) = length(unit), unit, translate(unit, $full_width, $ascii)) as narrow
    from {{units}}
)

select min(unit) as one, max(unit) as other, count(*) over () as sets
from spellings
group by cohort, rtrim(lower(narrow), '.')
having count(*) > 1
order by one, other
limit 1
