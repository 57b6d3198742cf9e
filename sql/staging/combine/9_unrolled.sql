-- One row a replicate, where a row of the file stands for several alike.
create or replace view unrolled as
select * exclude (copy) replace (1::double as multiplicity)
from (select *, unnest(range(multiplicity::bigint)) as copy from described);

select coalesce(sum(multiplicity), 0) from described;
