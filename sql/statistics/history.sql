-- One row a replicate before the split, in the table's order.
select unit_id, cohort_id, period, value, weight from replicates where period < $stop
