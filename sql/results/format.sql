-- One row: the file's format version.
select coalesce(max(format), 0) from nestflow_format
