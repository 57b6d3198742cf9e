-- No rows: removes one object of an outdated staging database.
drop {{kind}} {{name}}
