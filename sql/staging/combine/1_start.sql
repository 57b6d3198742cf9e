-- One row a measurement that counts, on the model's scale. Rows flow from `dated` down this chain.
-- Each view passes them on as they are, unless the study needs the step that replaces it.
create or replace view newest as from dated;
create or replace view compared as from newest;
create or replace view returns as from compared;
create or replace view calendared as from returns;
create or replace view excess as from calendared;
create or replace view described as from excess;
create or replace view unrolled as from described;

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
    hits,
    trials,
    coalesce(hits, events) as events,
    covariates,
    groups,
    controls,
    factors,
    is_treatment
from unrolled;

delete from periods;
delete from left_out where is_late;
drop table if exists keyed;
drop table if exists priced;
