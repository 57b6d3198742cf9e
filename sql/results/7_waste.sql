-- One row: the share of the results file that is free blocks, or rows that were deleted.
-- A table's estimated size still counts its deleted rows.
select 1 - used_blocks / total_blocks * coalesce($live_rows / nullif(all_rows, 0), 1)
from pragma_database_size(), (
    select sum(estimated_size) as all_rows
    from duckdb_tables()
    where database_name = 'results' and table_name = 'stored_predictions'
)
where database_name = 'results'
