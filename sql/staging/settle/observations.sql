-- One row a measurement that counts, on the model's scale.
create view observations as
select
    cohort,
    unit,
    label,
    period,
    value,
    weight,
    hits,
    trials,
    {{covariates}} as covariates
from {{rows}}
{{joined}}
