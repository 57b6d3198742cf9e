-- One row a unit and covariate.
select coalesce(unnest(covariates), 'nan'::double) as covariate
from (select covariates from units order by unit_id)
