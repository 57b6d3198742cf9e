-- One row: how many of a load's times each reading suits, with examples for messages.
select
    count(number) as numbers,
    count(yyyy) as yyyy,
    count(yyyymm) as yyyymm,
    count(yyyymmdd) as yyyymmdd,
    count(serial) as serials,
    count(*) filter (serial between 20000 and 60000) as recent_serials,
    count(day_first) as day_first,
    count(month_first) as month_first,
    count(year_first) as year_first,
    min(text) filter (day_first is not null and month_first is null) as only_day_first,
    min(text) filter (month_first is not null and day_first is null) as only_month_first,
    min(text) filter (day_first <> month_first) as either_way,
    min(text) filter (year_first <> coalesce(day_first, month_first)) as year_either_end,
    min(text) filter (has_short_year) as short_year
from readings
