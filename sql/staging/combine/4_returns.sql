-- One row a price, as the return since the period before. A period's last price stands for it.
create or replace table priced as
with ranked as (
    select
        *,
        row_number() over (
            partition by cohort, unit, period order by instant desc, arrival desc, line desc
        ) = 1 as is_closing,
        -- Days and ordinals skip numbers, so there the periods that occur are counted.
        if({{skips}}, dense_rank() over (order by period), period) as step
    from compared
),

paired as (
    select
        *,
        lag(value) over by_unit as previous,
        step - lag(step) over by_unit = 1
        or period - lag(period) over by_unit <= {{longest_break}} as is_next
    from ranked
    window by_unit as (partition by cohort, unit, is_closing order by period)
)

select
    * exclude (is_closing, step, is_next)
    replace (if(is_closing and is_next, value / previous - 1, value) as value),
    value as price,
    if(is_closing and not is_next, 'note', 'missing') as kind,
    case
        when not is_closing then 'a later price closes the period'
        when previous is null then 'a unit''s first price gives no return'
        when not is_next then 'the period before has no price, so there is no return'
    end as reason
from paired;

insert into left_out
select load_id, line, kind, reason, row_text(unit, time_text, value, hits, trials), true
from priced
where reason is not null;

create or replace view returns as
select * exclude (price, previous, kind, reason) from priced where reason is null;
