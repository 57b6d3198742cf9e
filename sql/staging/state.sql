-- One row: the input that was last settled, and the report on it.
select fingerprint, report from staging_state
