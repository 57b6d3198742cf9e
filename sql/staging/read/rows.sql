-- One row a row of a user's DuckDB or SQLite table.
select {{columns}} from {{relation}}
