-- One row: what the returns look like, before any risk-free rate.
select
    count(*) as count,
    avg((abs(value) > 0.25)::integer) as large_share,
    avg((value > 0.5)::integer) as price_like_share,
    avg((abs(value) > 0.001)::integer) as visible_share,
    count(*) filter (value > 3 or value < -0.85) as extreme,
    max({'size': abs(value), 'value': value, 'unit': unit, 'time': time_text})
        filter (value > 3 or value < -0.85) as largest
from returns
