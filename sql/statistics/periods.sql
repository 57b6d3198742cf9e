-- One row a period of the study.
select distinct period from periods order by period
