-- No rows are left of the last settling.
drop view if exists observations;
drop table if exists keyed;
drop table if exists returns;
drop view if exists excess;
drop table if exists unit_covariates;
delete from periods;
delete from left_out where is_late;
