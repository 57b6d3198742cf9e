-- One row a unit: the transform of its pooled hits and trials.
select *, asin(sqrt((hits + 0.25) / (trials + 0.5))) as t, 1 / (4 * trials) as v from paired
