-- One row a unit with three held-out returns or more that differ by more than rounding.
select *, mean / sqrt(variance) as t, 1 / n_replicates as v
from paired
where n_replicates >= 3
    and sqrt(variance * n_replicates / total_weight) > {{rounding_noise}} * abs(mean)
