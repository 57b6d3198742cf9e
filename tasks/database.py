"""DuckDB connections that never fetch an extension, and blocks of work on them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import pyarrow as pa

Connection = duckdb.DuckDBPyConnection


def connect(path: Path | None = None, *, read_only: bool = False, **config: str) -> Connection:
    """Open a database file, or one in memory."""
    connection = duckdb.connect(
        ":memory:" if path is None else str(path),
        read_only=read_only,
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            **config,
        },
    )
    connection.execute("set enable_progress_bar = false")
    return connection


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    """Keep all of the block's changes, or none."""
    connection.begin()
    try:
        yield
    except BaseException:
        # A fatal error has ended the transaction already, and is the one to report.
        with suppress(duckdb.Error):
            connection.rollback()
        raise
    connection.commit()


@contextmanager
def registered(connection: Connection, **tables: pa.Table) -> Iterator[None]:
    """Let queries in the block read Arrow tables by name."""
    for name, table in tables.items():
        connection.register(name, table)
    try:
        yield
    finally:
        # In a failed transaction this fails too, and the first error is the one to report.
        with suppress(duckdb.Error):
            for name in tables:
                connection.unregister(name)
