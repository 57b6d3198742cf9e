-- One row a key that some line has, in order of first appearance.
with key_lists as (
    select try(json_keys(text)) as keys, min(line) as line
    from lines
    group by all
),

placed as (
    select unnest(keys) as key, generate_subscripts(keys, 1) as place, line
    from key_lists
)

select key from placed group by key order by min((line, place))
