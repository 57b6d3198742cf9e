-- Ranks with their uncertainty, effects, calibration, and which question a run answered.
-- Earlier runs hold NULL in every new column.

alter table runs add column better varchar;
alter table runs add column top integer;
alter table runs add column contrast varchar;

alter table stored_verdicts add column aim varchar;
alter table stored_verdicts add column gap_found double;

-- The chances are approximations, so seven digits hold all that they know.
alter table stored_predictions add column rank_lower bigint;
alter table stored_predictions add column rank_upper bigint;
alter table stored_predictions add column top_probability float;
alter table stored_predictions add column sign_error float;
alter table stored_predictions add column q_value float;

-- From here on a row doesn't store what its other columns give, and the view works it out.
alter table stored_predictions add column periods_per_year double;

-- Unless raw is the primary method, its predictions lie beside the statistics that they repeat.
alter table stored_unit_stats add column label varchar;
alter table stored_unit_stats add column rank bigint;
alter table stored_unit_stats add column status varchar;
alter table stored_unit_stats add column raw double;
alter table stored_unit_stats add column estimate double;
alter table stored_unit_stats add column model_estimate double;
alter table stored_unit_stats add column precision double;
alter table stored_unit_stats add column periods_per_year double;

create table stored_effects (
    computed_in integer not null,
    split varchar not null,
    cohort varchar not null,
    term varchar not null,
    level varchar,
    estimate double,
    centre double
);

create table stored_calibration (
    computed_in integer not null,
    split varchar not null,
    cohort varchar not null,
    method varchar not null,
    tenth integer not null,
    n_units bigint not null,
    promised double,
    found double
);

create or replace view predictions as
select
    run_id, split, cohort, method, unit, label, n_replicates, raw, estimate,
    stored.precision, lower, upper, rank, stored.status, probability,
    coalesce(model_estimate, estimate) as model_estimate,
    coalesce(annualised_raw, raw * sqrt(stored.periods_per_year)) as annualised_raw,
    coalesce(annualised_estimate, estimate * sqrt(stored.periods_per_year)) as annualised_estimate,
    posterior_mean, posterior_sharpe, rank_lower, rank_upper,
    top_probability::double as top_probability, sign_error::double as sign_error,
    q_value::double as q_value
from runs
join (
    select * from stored_predictions
    union all by name
    select
        computed_in, split, cohort, 'raw' as method, unit, label, n_replicates, rank, status,
        nullif(coalesce(stats.raw, mean), 'nan'::double) as raw,
        nullif(coalesce(estimate, stats.raw, mean), 'nan'::double) as estimate,
        nullif(coalesce(stats.precision, 1 / nullif(variance, 0)), 'nan'::double) as precision,
        model_estimate, periods_per_year
    from stored_unit_stats as stats
    where status is not null
) as stored using (computed_in);

create or replace view verdicts as
select
    run_id, split, cohort, method, verdict, sentence, relative_error, standard_error, held_out,
    n_units, threshold, half_life, aim, gap_found
from runs
join stored_verdicts using (computed_in);

create view effects as
select run_id, split, cohort, term, stored.level, estimate, centre
from runs
join stored_effects as stored using (computed_in);

create view calibration as
select run_id, split, cohort, method, tenth, n_units, promised, found
from runs
join stored_calibration using (computed_in);

create or replace view latest_run as
select
    run_id, study, status, started_at, finished_at, flow_run_id, version, error, computed_in,
    fingerprint, family, primary_method, baseline, level, frequency, periods_per_year, settings,
    better, top, contrast
from runs
where computed_in is not null
order by run_id desc
limit 1;

create or replace view latest_predictions as
select
    run_id, split, cohort, method, unit, label, n_replicates, raw, estimate,
    stored.precision, lower, upper, rank, stored.status, probability,
    coalesce(model_estimate, estimate) as model_estimate,
    coalesce(annualised_raw, raw * sqrt(stored.periods_per_year)) as annualised_raw,
    coalesce(annualised_estimate, estimate * sqrt(stored.periods_per_year)) as annualised_estimate,
    posterior_mean, posterior_sharpe, rank_lower, rank_upper,
    top_probability::double as top_probability, sign_error::double as sign_error,
    q_value::double as q_value
from latest_run
join stored_predictions as stored
    on stored.computed_in = latest_run.computed_in and method = primary_method
where split = 'all';

create or replace view latest_verdicts as
select
    run_id, split, cohort, method, verdict, sentence, relative_error, standard_error, held_out,
    n_units, threshold, half_life, aim, gap_found
from latest_run
join stored_verdicts using (computed_in)
where split = 'all';
