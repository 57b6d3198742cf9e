-- The oldest storage format, so that DuckDB 1.x clients open the file.
attach {{path}} as results (type duckdb, storage_version 'v1.0.0');
use results;
