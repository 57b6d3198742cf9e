-- One row a return, less the risk-free return of its period.
create view excess as
select
    * replace (value - coalesce({{rate}}, 0) as value),
    'note' as kind,
    if({{rate}} is null, 'the period has no risk-free rate', null) as reason
from {{rows}}
