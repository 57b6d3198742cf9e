-- One row a replicate of the files that the kept totals lack, with its file's place among them.
create or replace temp table new_rows as
select
    cohort, unit, list_position({{load_ids}}, load_id) as place,
    value, weight, multiplicity, squares, events, coalesce(period, 0) as period, label
from staging.observations
where load_id in (select unnest({{load_ids}}))
    and load_id between list_min({{load_ids}}) and list_max({{load_ids}})
{{order}}
