-- One row a migration applied.
create table nestflow_format (format integer not null)
