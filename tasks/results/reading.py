"""Opening the published results without getting in anyone's way."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from nestflow import sql
from nestflow.tasks.database import Connection, attach_read_only, connect, is_damaged
from nestflow.tasks.errors import InputError
from nestflow.tasks.results.schema import attach, detach, format_of, migrate, migrations
from nestflow.tasks.results.scrubbing import find_leaks, remove_leaks
from nestflow.tasks.results.workspace import write_ahead_log

Record = dict[str, Any]


@contextmanager
def open_results(results: Path) -> Iterator[Connection]:
    """Yield a read-only connection to the results, in the latest format.

    A file that someone has opened for writing, one in an older format, or one that holds a
    password is read from a copy.
    """
    if not results.exists():
        raise InputError(f"There are no results at {results} yet. Run `nestflow run` first.")
    try:
        with _opened(results) as connection:
            yield connection
    except duckdb.Error as error:
        # DuckDB finds a damaged block only when a query needs it.
        if is_damaged(results):
            raise unreadable(results) from error
        raise
    except PermissionError:
        raise InputError(f"Can't read {results}. Check its permissions.") from None


@contextmanager
def _opened(results: Path) -> Iterator[Connection]:
    with connect() as connection:
        is_attached = not write_ahead_log(results).exists() and _attach(connection, results)
        is_current = is_attached and format_of(connection, results) == len(migrations())
        if is_current and not find_leaks(connection):
            yield connection
            return
    with TemporaryDirectory() as folder, connect() as connection:
        copy = Path(shutil.copyfile(results, Path(folder) / "results.duckdb"))
        try:
            attach(connection, copy)
        except duckdb.Error as error:
            raise unreadable(results) from error
        migrate(connection, format_of(connection, results))
        remove_leaks(connection, find_leaks(connection))
        detach(connection)
        _attach(connection, copy)
        yield connection


def unreadable(results: Path) -> InputError:
    """Return the error for a results file that DuckDB can't open."""
    return InputError(
        f"{results} is damaged, or isn't a results file. Restore it from a backup, move it away "
        "to start afresh, or set `results` to another file."
    )


def records(connection: Connection, query: str, /, **parameters: Any) -> list[Record]:
    """Return the rows of `sql/reading/<query>.sql`."""
    cursor = connection.execute(sql.load(f"reading/{query}"), parameters)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def _attach(connection: Connection, path: Path) -> bool:
    try:
        attach_read_only(connection, path, "results")
    except duckdb.Error:
        return False
    connection.execute("use results")
    return True
