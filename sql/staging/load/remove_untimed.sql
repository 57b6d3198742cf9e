-- No row stays whose time couldn't be read.
delete from measurements
where time_id in (select time_id from times where load_id = {{load_id}} and instant is null);
delete from times where load_id = {{load_id}} and instant is null;
