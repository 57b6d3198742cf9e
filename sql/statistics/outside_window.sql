-- One row: how many units have no rows in the window.
select (select count(*) from units) - (select count(*) from split_stats)
