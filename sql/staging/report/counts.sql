-- One row a file that counts now, with what became of its rows.
select load_id, rows_loaded, rows_rejected, rows_missing from loads
