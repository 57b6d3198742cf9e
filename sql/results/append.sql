-- The rows of `incoming`, by column name.
insert into {{table}} by name select * from incoming
