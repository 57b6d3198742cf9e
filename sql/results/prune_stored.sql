-- The rows that no run shows any more.
delete from {{table}}
where computed_in not in (select computed_in from runs where computed_in is not null)
