-- One row a time of the source.
insert into periods by name select * from incoming
