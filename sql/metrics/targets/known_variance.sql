-- One row a unit: its held-out estimates, pooled by their precisions.
select *, mean as t, 1 / total_weight as v from paired where total_weight > 0
