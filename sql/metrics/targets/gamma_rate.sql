-- One row a unit: its held-out rate, whose variance is about rate² over the total shape.
select *, 1 / mean as t, 1 / (fitted_mean * fitted_mean * total_weight) as v from paired
