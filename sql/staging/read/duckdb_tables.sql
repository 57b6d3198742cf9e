-- One row a table or view in a user's DuckDB file.
select table_catalog, table_schema, table_name
from information_schema.tables
where table_catalog = current_database()
order by all
