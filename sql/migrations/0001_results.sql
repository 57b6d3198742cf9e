-- The results file. What a row of each table means is in tasks/results/dictionary.toml.
-- A run with nothing new stores no rows: the views show it those of its `computed_in` run.

create table runs (
    run_id integer not null,
    study varchar not null,
    status varchar not null,
    started_at timestamp not null,
    finished_at timestamp,
    flow_run_id varchar,
    version varchar not null,
    error varchar,
    computed_in integer,
    fingerprint varchar,
    family varchar,
    primary_method varchar,
    baseline varchar,
    level double,
    frequency varchar,
    periods_per_year double,
    settings varchar
);

create table loads (
    load_id integer not null,
    path varchar not null,
    sha256 varchar not null,
    rows_loaded bigint not null,
    rows_rejected bigint not null,
    rows_missing bigint not null,
    role varchar not null,
    is_current boolean not null,
    loaded_at timestamp not null,
    fingerprint varchar not null
);

create table rejected_rows (
    load_id integer not null,
    line bigint,
    reason varchar not null,
    text varchar
);

create table notes (
    run_id integer not null,
    split varchar,
    cohort varchar,
    method varchar,
    kind varchar not null,
    note varchar not null
);

create table stored_unit_stats (
    computed_in integer not null,
    split varchar not null,
    cohort varchar not null,
    unit varchar not null,
    n_replicates bigint not null,
    total_weight double,
    mean double,
    variance double,
    moderated_variance double,
    recent_mean double,
    recent_weight double
);

create table stored_predictions (
    computed_in integer not null,
    split varchar not null,
    cohort varchar not null,
    method varchar not null,
    unit varchar not null,
    label varchar,
    n_replicates bigint not null,
    raw double,
    estimate double,
    precision double,
    lower double,
    upper double,
    rank bigint,
    status varchar not null,
    probability double,
    model_estimate double,
    annualised_raw double,
    annualised_estimate double,
    posterior_mean double,
    posterior_sharpe double
);

create table stored_bandwidths (
    computed_in integer not null,
    split varchar not null,
    cohort varchar not null,
    method varchar not null,
    candidate integer not null,
    step varchar not null,
    bandwidth double,
    ridge double,
    criterion double,
    weight double,
    is_chosen boolean not null,
    is_cached boolean not null
);

create table stored_blends (
    computed_in integer not null,
    split varchar not null,
    cohort varchar not null,
    method varchar not null,
    estimator varchar not null,
    weight double not null,
    relative_error double,
    standard_error double,
    is_cached boolean not null
);

create table stored_half_lives (
    computed_in integer not null,
    split varchar not null,
    cohort varchar not null,
    half_life double,
    relative_error double,
    is_chosen boolean not null,
    is_cached boolean not null
);

create table stored_verdicts (
    computed_in integer not null,
    split varchar not null,
    cohort varchar not null,
    method varchar not null,
    verdict varchar not null,
    sentence varchar not null,
    relative_error double,
    standard_error double,
    held_out varchar,
    n_units bigint not null,
    threshold double,
    half_life double
);

create table stored_metrics (
    computed_in integer not null,
    split varchar not null,
    cohort varchar not null,
    method varchar not null,
    metric varchar not null,
    value double,
    relative double,
    n_units bigint not null
);

create view unit_stats as
select
    run_id, split, cohort, unit, n_replicates, total_weight, mean, variance, moderated_variance,
    recent_mean, recent_weight
from runs
join stored_unit_stats using (computed_in);

create view predictions as
select
    run_id, split, cohort, method, unit, label, n_replicates, raw, estimate, stored.precision,
    lower, upper, rank, stored.status, probability, model_estimate, annualised_raw,
    annualised_estimate, posterior_mean, posterior_sharpe
from runs
join stored_predictions as stored using (computed_in);

create view bandwidths as
select
    run_id, split, cohort, method, candidate, step, bandwidth, ridge, criterion, weight, is_chosen,
    is_cached or run_id <> computed_in as is_cached
from runs
join stored_bandwidths using (computed_in);

create view blends as
select
    run_id, split, cohort, method, estimator, weight, relative_error, standard_error,
    is_cached or run_id <> computed_in as is_cached
from runs
join stored_blends using (computed_in);

create view half_lives as
select
    run_id, split, cohort, half_life, relative_error, is_chosen,
    is_cached or run_id <> computed_in as is_cached
from runs
join stored_half_lives using (computed_in);

create view verdicts as
select
    run_id, split, cohort, method, verdict, sentence, relative_error, standard_error, held_out,
    n_units, threshold, half_life
from runs
join stored_verdicts using (computed_in);

create view metrics as
select run_id, split, cohort, method, metric, value, relative, n_units
from runs
join stored_metrics using (computed_in);

create view latest_run as
select
    run_id, study, status, started_at, finished_at, flow_run_id, version, error, computed_in,
    fingerprint, family, primary_method, baseline, level, frequency, periods_per_year, settings
from runs
where computed_in is not null
order by run_id desc
limit 1;

create view latest_predictions as
select
    run_id, split, cohort, method, unit, label, n_replicates, raw, estimate, stored.precision,
    lower, upper, rank, stored.status, probability, model_estimate, annualised_raw,
    annualised_estimate, posterior_mean, posterior_sharpe
from latest_run
join stored_predictions as stored
    on stored.computed_in = latest_run.computed_in and method = primary_method
where split = 'all';

create view latest_metrics as
select run_id, split, cohort, method, metric, value, relative, n_units
from latest_run
join stored_metrics using (computed_in);

create view latest_verdicts as
select
    run_id, split, cohort, method, verdict, sentence, relative_error, standard_error, held_out,
    n_units, threshold, half_life
from latest_run
join stored_verdicts using (computed_in)
where split = 'all';
