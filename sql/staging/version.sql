-- One row: the version of the schema that the database has.
select version from staging_state
