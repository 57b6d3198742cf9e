-- One row: how many of a load's time texts couldn't be read.
select count(*) from times where load_id = $load_id and instant is null
