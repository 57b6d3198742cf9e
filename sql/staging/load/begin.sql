-- One row: the id of a new load, and the first id that its times may take.
select nextval('load_ids'), (select coalesce(max(time_id) + 1, 0) from times)
