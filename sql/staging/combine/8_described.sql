-- One row a unit and covariate: the range of its numbers, and of its labels, over the unit's rows.
create or replace table covariate_ranges as
with single as (
    select
        cohort,
        unit,
        generate_subscripts(covariates, 1) as place,
        unnest(covariates) as number,
        unnest(groups) as word
    from (select distinct cohort, unit, covariates, groups from excess)
)

select
    cohort,
    unit,
    place,
    min(number) as low,
    max(number) as high,
    min(word) as first_word,
    max(word) as last_word,
    bool_or(first_word is not null) over (partition by place) as is_label
from single
group by cohort, unit, place;

create or replace table unit_covariates as
select
    cohort,
    unit,
    list(low order by place) filter (not is_label) as numbers,
    list(first_word order by place) filter (is_label) as words
from covariate_ranges
group by cohort, unit;

-- One row a measurement, with its unit's covariates, whichever of the unit's rows gave them.
create or replace view described as
select excess.* replace (numbers as covariates, words as groups)
from excess
join unit_covariates using (cohort, unit);

-- One row, or none: a unit with no number for a covariate, with several values, or with a number
-- where others have labels.
select unit, place, low, high, first_word, last_word, is_label
from covariate_ranges
where if(is_label, first_word < last_word or low is not null, low is null or low < high)
order by all
limit 1;
