"""Which reader a file needs. Its first bytes decide, since names often mislead."""

from pathlib import Path

from nestflow.tasks.errors import InputError
from nestflow.tasks.readers.databases import open_duckdb, open_sqlite
from nestflow.tasks.readers.delimited import open_delimited
from nestflow.tasks.readers.json_lines import is_json_lines, open_json_lines
from nestflow.tasks.readers.markup import is_markup, open_markup
from nestflow.tasks.readers.parquet_files import open_parquet
from nestflow.tasks.readers.statistical import open_statistical
from nestflow.tasks.readers.table import Table, Wanted
from nestflow.tasks.readers.text import ZIP_MAGIC, examine
from nestflow.tasks.readers.workbook import is_zipped_workbook, open_workbook
from nestflow.tasks.study import InputFile

_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"


def open_table(path: Path, settings: InputFile, wanted: Wanted) -> Table:
    """Find the table in a file of any supported format. Errors don't name the file."""
    try:
        with path.open("rb") as file:
            head = file.read(16)
    except OSError as error:
        raise InputError(f"It can't be read: {error.strerror}.") from None
    if head.startswith(b"PAR1"):
        return open_parquet(path)
    if head.startswith(b"SQLite format 3\0"):
        return open_sqlite(path, settings.table)
    if head[8:12] == b"DUCK" and b"\0" in head:
        return open_duckdb(path, settings.table)
    if head.startswith(_OLD_EXCEL_MAGIC) or (
        head.startswith(ZIP_MAGIC) and is_zipped_workbook(path)
    ):
        return open_workbook(path, settings, wanted)
    if table := open_statistical(path, settings, wanted):
        return table
    text = examine(path, settings.encoding)
    if is_markup(text):
        return open_markup(text, settings, wanted)
    if is_json_lines(text):
        return open_json_lines(text)
    return open_delimited(text, settings, wanted)
