-- One row: the share of rows with too few trials for the arcsine transform.
select avg((trials < $enough)::integer) from observations
