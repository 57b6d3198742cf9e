-- One row a time of the source, with the mean of the risk-free rates that fall in the same span.
-- A span is a period of whichever of the two series is the coarser.
with quotes as (
    select span, arg_max(value, (arrival, line)) as value
    from staged
    join files using (load_id)
    join times using (time_id)
    join incoming using (time_id)
    where role = 'risk_free'
    group by span, instant
),

means as (
    select span, avg(value order by value) * $factor as rate from quotes group by span
)

update periods
set rate = means.rate
from incoming
join means using (span)
where periods.time_id = incoming.time_id
