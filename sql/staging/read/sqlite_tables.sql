-- One row a table or view in a user's SQLite file.
select name
from sqlite_master
where type in ('table', 'view') and name not glob 'sqlite_*'
order by name
