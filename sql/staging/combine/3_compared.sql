-- One row a measurement on either side of the contrast. `incoming` gives each group's side.
create or replace table sides as from incoming;

create or replace view compared as
select newest.* replace (sides.is_treatment as is_treatment) from newest join sides using (side);

insert into left_out
select load_id, line, 'note', 'it is on neither side of the contrast',
    row_text(unit, side, value, hits, trials), true
from newest
anti join sides using (side);
