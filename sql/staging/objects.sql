-- One row a view, table or sequence of the staging database, in the order in which to drop them.
with objects as (
    select 1 as place, 'view' as kind, view_name as name, database_name from duckdb_views()
    where not internal
    union all
    select 2, 'table', table_name, database_name from duckdb_tables()
    union all
    select 3, 'sequence', sequence_name, database_name from duckdb_sequences()
)

select kind, name from objects where database_name = current_database() order by place
