-- One row, or none: a unit with no value of a covariate, or with several.
with single as (
    select
        unit,
        generate_subscripts(lows, 1) as place,
        unnest(lows) as low,
        unnest(highs) as high
    from unit_covariates
)

select unit, place, low, high from single where low is null or low < high order by all limit 1
