-- One row a cohort of a split: a method's NSE over the raw values', with a standard error.
with losses as (
    select
        cohort_id,
        pow(t - own.model_estimate, 2) / v as loss,
        pow(t - raw.model_estimate, 2) / v as raw_loss
    from targets
    join units using (unit_id)
    join (select unit_id, model_estimate from fitted where method = $method) as own using (unit_id)
    join (select unit_id, model_estimate from fitted where method = 'raw') as raw using (unit_id)
    where isfinite(loss) and isfinite(raw_loss)
),

ratios as (
    select
        cohort_id,
        fsum(raw_loss order by raw_loss) as total,
        fsum(loss order by loss) / total as ratio
    from losses
    group by cohort_id
    having total > 0 and count(*) > 1
)

select
    cohort_id,
    ratio,
    sqrt(fsum(pow(loss - ratio * raw_loss, 2) order by loss, raw_loss)) / total as standard_error,
    count(*) as n_units
from losses
join ratios using (cohort_id)
group by cohort_id, ratio, total
