-- One row a row of `incoming`, added to one of a load's tables.
insert into {{table}} by name select $load_id as load_id, * from incoming
