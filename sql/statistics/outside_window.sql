-- One row: how many units have rows before the split, but none in the window.
select count(distinct unit_id) - (select count(*) from split_stats)
from replicates
where period < $stop
