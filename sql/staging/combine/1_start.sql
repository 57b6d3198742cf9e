-- One row a measurement that counts, on the model's scale. Rows flow from `dated` down this chain.
-- Each view passes them on as they are, unless the study needs the step that replaces it.
create or replace view newest as from dated;
create or replace view compared as from newest;
create or replace view returns as from compared;
create or replace view calendared as from returns;
create or replace view excess as from calendared;
create or replace view described as from excess;

-- A row that stands for several has the weight, hits, trials and events of them all.
create or replace view observations as
select
    load_id,
    cohort,
    unit,
    label,
    period,
    periods_per_year,
    value,
    weight,
    multiplicity,
    squares,
    hits * multiplicity as hits,
    trials * multiplicity as trials,
    coalesce(described.hits, described.events) * multiplicity as events,
    covariates,
    groups,
    controls,
    factors,
    is_treatment
from described;

delete from periods;
delete from left_out where is_late;
drop table if exists keyed;
drop table if exists priced;
