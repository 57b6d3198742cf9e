-- One row: how many periods have no risk-free rate, and the first and last of them.
select count(distinct period), min(period), max(period) from excess where reason is not null
