-- One row a distinct time text of a load, with every way in which it can be read.
create or replace temp table readings as
with tidied as (
    select time_id, text, upper(trim(regexp_replace(text, '\pZ+', ' ', 'g'))) as written
    from times
    where load_id = $load_id
),

-- A time zone is dropped, not applied: midnight on the 1st stays in its month.
matched as (
    select
        *,
        regexp_extract(
            written,
            '^(.*?),?[T ](\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?) ?([AP]M)? ?(?:Z|UTC|GMT|[-+][\d:]+)?$',
            ['day', 'clock', 'half']
        ) as parts
    from tidied
),

split as (
    select
        *,
        if(parts.clock = '', written, parts.day) as day,
        case
            when parts.clock = '' then 0
            when parts.half = '' then epoch_us(try_cast(parts.clock as time))
            else epoch_us(try_cast(parts.clock as time)) % 43200000000
                + if(parts.half = 'PM', 43200000000, 0)
        end as clock
    from matched
),

spaced as materialized (
    select
        *,
        trim(regexp_replace(
            regexp_replace(
                regexp_replace(day, '(SEP)T\b|(\d)(?:ST|ND|RD|TH)\b', '\1\2', 'g'),
                '([A-Z]+)', ' \1 ', 'g'
            ),
            '[-/., '']+', ' ', 'g'
        )) as words
    from split
),

shaped as (
    select
        *,
        regexp_full_match(words, '\d\d? \d\d? (\d\d|\d{4})') as has_open_order,
        regexp_extract(words, '^(\d{4}) ([QH]) ([1-4])$', ['year', 'unit', 'part']) as year_led,
        regexp_extract(words, '^([QH]) ([1-4]) ?(\d{4})$', ['unit', 'part', 'year']) as part_led
    from spaced
),

candidates as materialized (
    select
        *,
        case when regexp_matches(text, '\d') then coalesce(
            try_strptime(text, {{format}}),
            try_strptime(day, {{format}}) + to_microseconds(clock)
        ) end as declared,
        case
            when regexp_full_match(words, '\d{4} \d\d? \d\d?') then try_strptime(words, '%Y %m %d')
            when regexp_full_match(words, '\d{4} W \d\d')
                then try_strptime(words || ' 1', '%G W %V %u')
            when regexp_full_match(words, '\d{4} [A-Z]+ \d\d?')
                then try_strptime(words, ['%Y %b %d', '%Y %B %d'])
            when regexp_full_match(words, '([A-Z]+ )?(\d\d? [A-Z]+|[A-Z]+ \d\d?) (\d\d|\d{4})')
                then try_strptime(
                    regexp_replace(words, '^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]* ', ''),
                    [
                        '%d %b %y', '%d %B %y', '%b %d %y', '%B %d %y',
                        '%d %b %Y', '%d %B %Y', '%b %d %Y', '%B %d %Y'
                    ]
                )
        end + to_microseconds(clock) as as_day,
        case
            -- 2014.5 is more likely the middle of a year than May.
            when regexp_full_match(day, '\d{4}\.\d') then null
            when regexp_full_match(words, '\d{4} (M )?\d\d?|\d{4} [A-Z]+')
                then try_strptime(words, ['%Y %m', '%Y M %m', '%Y %b', '%Y %B'])
            when regexp_full_match(words, '\d\d? \d{4}|[A-Z]+ (\d\d|\d{4})')
                then try_strptime(words, ['%m %Y', '%b %y', '%B %y', '%b %Y', '%B %Y'])
        end as as_month,
        year_led.unit || part_led.unit as part_unit,
        try(make_date(
            (year_led.year || part_led.year)::integer,
            ((year_led.part || part_led.part)::integer - 1) * if(part_unit = 'Q', 3, 6) + 1,
            1
        ))::timestamp as as_part,
        has_open_order and declared is null as is_open
    from shaped
)

select
    time_id,
    text,
    case
        when year(declared) >= 1000 then $declared_kind
        when as_day is not null or is_open then 'day'
        when as_month is not null then 'month'
        when as_part is not null then if(part_unit = 'Q', 'quarter', 'half_year')
    end as kind,
    coalesce(if(year(declared) >= 1000, declared, null), as_day, as_month, as_part) as moment,
    if(
        kind is null and regexp_full_match(written, '[-+]?\d{1,18}(\.0*)?'),
        try_cast(split_part(written, '.', 1) as bigint),
        null
    ) as number,
    if(kind is null, try_cast(replace(written, ',', '.') as double), null) as serial,
    -- Excel counts days from 30 December 1899.
    if(
        serial between 61 and 2958465,
        try(make_timestamp(round((serial - 25569) * 86400)::bigint * 1000000)),
        null
    ) as excel,
    if(number between 1500 and 2200, try(make_timestamp(number, 1, 1, 0, 0, 0)), null) as yyyy,
    if(number between 150000 and 220012, try_strptime(number::varchar, '%Y%m'), null) as yyyymm,
    if(number between 15000000 and 22001231, try_strptime(number::varchar, '%Y%m%d'), null)
        as yyyymmdd,
    if(is_open, try_strptime(words, ['%d %m %y', '%d %m %Y']) + to_microseconds(clock), null)
        as day_first,
    if(is_open, try_strptime(words, ['%m %d %y', '%m %d %Y']) + to_microseconds(clock), null)
        as month_first,
    if(
        is_open and regexp_full_match(day, '\d\d-\d\d-\d\d'),
        try_strptime(words, '%y %m %d') + to_microseconds(clock),
        null
    ) as year_first,
    declared is null and kind is not null and not regexp_matches(day, '\d{4}') as has_short_year
from candidates
