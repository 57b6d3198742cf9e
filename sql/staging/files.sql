-- One row a file that has been loaded.
select load_id, fingerprint, role, path, form, warnings from files order by load_id
