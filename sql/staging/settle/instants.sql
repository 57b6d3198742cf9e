-- One row a time of the files in one role.
select time_id, kind, instant from times join files using (load_id) where role = $role
