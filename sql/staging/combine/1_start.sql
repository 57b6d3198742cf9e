-- One row a measurement that counts, on the model's scale. Rows flow from `dated` down this chain.
-- Each view passes them on as they are, unless the study needs the step that replaces it.
create or replace view newest as from dated;
create or replace view returns as from newest;
create or replace view excess as from returns;
create or replace view described as from excess;

create or replace view observations as
select cohort, unit, label, period, value, weight, hits, trials, covariates from described;

delete from periods;
delete from left_out where is_late;
drop table if exists keyed;
drop table if exists priced;
