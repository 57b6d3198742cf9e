-- One row a file that the latest results came from, in order of arrival.
select fingerprint, sha256, path from loads where is_current order by load_id
