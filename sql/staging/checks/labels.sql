-- One row, or none: the first unit with several labels, two of those, and how many units have.
select unit, min(label), max(label), count(*) over ()
from compared
group by cohort, unit
having min(label) < max(label)
order by all
limit 1
