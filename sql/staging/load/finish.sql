-- One row: a file that has been read.
insert into files
values (
    $load_id, $fingerprint, $role, $path, $sha256, $form, $is_keyed_by_time,
    $rows_staged, $rows_missing, $warnings
)
