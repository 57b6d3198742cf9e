-- One row: the typical risk-free rate as given, and how many times have several different rates.
with by_time as (
    select avg(value) as value, min(value) < max(value) as conflicts
    from staged
    join times using (time_id)
    where staged.load_id in (select load_id from files where role = 'risk_free')
    group by instant
)

select quantile_disc(abs(value), 0.9), count(*) filter (conflicts) from by_time
