-- One row a line that isn't blank. A line that is no object has its text as its first cell.
with judged as (
    select line, text, coalesce(try(json_type(text)) = 'OBJECT', false) as is_object
    from lines
    where trim(text, e' \t') <> ''
)

select
    line,
    case
        -- The number 7.0 is the id 7, which the text "7.0" isn't.
        when is_object and contains(text, '.0') then list_transform(
            json_extract(text, [{{pointers}}]),
            lambda cell: if(
                json_type(cell) = 'DOUBLE', regexp_replace(cell, '\.0$', ''), cell ->> '$'
            )
        )
        when is_object then json_extract_string(text, [{{pointers}}])
        else list_resize([text], len([{{pointers}}]))
    end as cells,
    if(is_object, null, 'the line isn''t a JSON object') as fault
from judged
order by line
