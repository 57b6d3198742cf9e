-- One row, or none: a unit with two prices at one time.
select unit, min(time_text)
from newest
group by cohort, unit, instant
having min(value) < max(value)
order by all
limit 1
