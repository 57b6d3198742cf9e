-- One row a file that counts now.
select * from loads where is_current order by role desc, load_id
