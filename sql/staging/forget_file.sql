-- No rows are left of a file that has changed or gone.
delete from measurements where load_id = {{load_id}};
delete from times where load_id = {{load_id}};
delete from left_out where load_id = {{load_id}};
delete from files where load_id = {{load_id}};
