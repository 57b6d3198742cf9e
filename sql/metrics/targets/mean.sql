-- One row a unit: its held-out weighted mean. The variance is the same for every method.
select *, mean as t, moderated_variance / total_weight as v from paired
