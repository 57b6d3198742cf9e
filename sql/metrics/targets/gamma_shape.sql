-- One row a unit: its held-out shape, whose variance is the shape over the replicates.
select *, mean as t, fitted_mean / total_weight as v from paired
