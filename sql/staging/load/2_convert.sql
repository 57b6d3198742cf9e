-- One row a measurement in a batch of text cells: its numbers, or why it is left out.
-- Each numeric column `x_text` is read as `x_read`, then scaled to `x`.
with numbers as (
    select *, {{read}} from cells
),

scaled as (
    select *, {{scaled}} from numbers
)

select
    position,
    line,
    {{kept}},
    case
        when fault is not null then fault
        {{checks}}
    end as reason
from scaled
