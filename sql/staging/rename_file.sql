-- One row: a file that was loaded under another path.
update files set path = $path where load_id = $load_id
