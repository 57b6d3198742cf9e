-- One row a unit: the range of each covariate over its rows.
create table unit_covariates as
select cohort, unit, [{{lows}}] as lows, [{{highs}}] as highs
from {{rows}}
group by cohort, unit
