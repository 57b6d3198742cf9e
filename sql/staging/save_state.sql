-- One row: the input that is now settled, and the report on it.
update staging_state set fingerprint = $fingerprint, report = $report
