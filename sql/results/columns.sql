-- One row a column of a table or view in the results file, with the comments that it has.
with relations as (
    select database_name, schema_name, table_name, 'table' as kind, comment from duckdb_tables()
    union all
    select database_name, schema_name, view_name, 'view', comment from duckdb_views()
)

select table_name, kind, relations.comment, column_name, data_type, columns.comment
from relations
join duckdb_columns() as columns using (database_name, schema_name, table_name)
where database_name = current_database() and schema_name = 'main' and not columns.internal
order by table_name, column_index
