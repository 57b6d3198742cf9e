-- One row a replicate that the split's fit uses, unless a window narrows them.
create or replace temp view training as
select * from replicates where period < {{start}};

-- One row a replicate that the split is scored on.
create or replace temp view held_out as
select * from replicates where period >= {{start}} and period < {{stop}};
