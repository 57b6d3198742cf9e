"""Views in DuckDB and SQLite files, whose rows can change while the file doesn't."""

import sqlite3
from contextlib import closing
from pathlib import Path

import duckdb

from nestflow.tasks.database import connect, registered
from nestflow.tasks.readers import Table
from nestflow.tasks.readers.table import fold


def may_be_view(path: Path, choice: str | None) -> bool:
    """Tell whether a file is a database in which `table` may name a view."""
    with path.open("rb") as file:
        head = file.read(16)
    try:
        if head.startswith(b"SQLite format 3\0"):
            with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as lite:
                views = lite.execute(
                    "select name from sqlite_master where type = 'view'"
                ).fetchall()
        elif head[8:12] == b"DUCK" and b"\0" in head:
            with connect(path, read_only=True) as duck:
                query = "select view_name from duckdb_views() where not internal"
                views = duck.execute(query).fetchall()
        else:
            return False
    except (sqlite3.Error, duckdb.Error):
        # The reader will say what is wrong, and whether it may pass.
        return True
    return any(choice is None or fold(choice).endswith(fold(name)) for (name,) in views)


def rows_digest(table: Table) -> str:
    """Return what identifies a table's rows, in whatever order they come."""
    columns = range(len(table.names))
    query = "select sum(hash([{}]::varchar)) from cells".format(
        ", ".join(f'"{i}"' for i in columns)
    )
    count = total = 0
    with connect() as connection, closing(table.read(columns)) as batches:
        for batch in batches:
            with registered(connection, cells=batch):
                [(hashes,)] = connection.execute(query).fetchall()
            count, total = count + len(batch), total + (hashes or 0)
    return repr((table.names, count, total))
