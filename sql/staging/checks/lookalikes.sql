-- The first two ids of a cohort that differ only in case, full-width letters or a final full stop,
-- and how many such sets there are. No row if there is none.
-- Grouping hashes is quicker than grouping text, so it picks the few ids worth comparing.
with spellings as materialized (
    select cohort, unit, hash(cohort, spelling) as digest, spelling
    from (
        select
            cohort,
            unit,
            rtrim(lower(
                if(strlen(unit) = length(unit), unit, translate(unit, $full_width, $ascii))
            ), '.') as spelling
        from {{units}}
    )
)

select min(unit) as one, max(unit) as other, count(*) over () as sets
from spellings
where digest in (select digest from spellings group by digest having count(*) > 1)
group by cohort, spelling
having count(*) > 1
order by one, other
limit 1
