"""DuckDB connections that never fetch an extension, and blocks of work on them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from nestflow import sql

Connection = duckdb.DuckDBPyConnection
ROW_GROUP = 122_880
"""The rows that DuckDB stores together, and a fair task for one of its threads."""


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


def attach_read_only(connection: Connection, path: Path, name: str) -> None:
    """Let the connection read another database."""
    connection.execute(f"attach {sql.literal(str(path))} as {name} (type duckdb, read_only)")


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


class _Loan:
    """An Arrow table that can be taken back. DuckDB holds a registered one until the commit."""

    def __init__(self, table: pa.Table) -> None:
        self.table, self.schema = table, table.schema

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.table.__arrow_c_stream__(requested_schema)


@contextmanager
def registered(connection: Connection, **tables: pa.Table) -> Iterator[None]:
    """Let queries in the block read Arrow tables by name."""
    loans = {name: _Loan(table) for name, table in tables.items()}
    for name, loan in loans.items():
        connection.register(name, loan)
    try:
        yield
    finally:
        for name, loan in loans.items():
            del loan.table
            # In a failed transaction this fails too, and the first error is the one to report.
            with suppress(duckdb.Error):
                connection.unregister(name)


def append(connection: Connection, table: str, rows: Sequence[dict[str, Any]]) -> None:
    """Add rows, which all have the same keys, to a table."""
    if rows:
        with registered(connection, incoming=pa.Table.from_pylist(rows)):
            connection.execute(f"insert into {table} by name select * from incoming")


def is_damaged(path: Path) -> bool:
    """Tell whether a database file can't be read to its end. This reads all of it."""
    tables = "select schema_name, table_name from duckdb_tables() where database_name = 'suspect'"
    try:
        with connect() as connection:
            attach_read_only(connection, path, "suspect")
            for names in connection.execute(tables).fetchall():
                table = ".".join(map(sql.identifier, names))
                connection.execute(
                    f"select bit_xor(hash(columns(*))) from suspect.{table}"
                ).fetchall()
    except duckdb.OutOfMemoryException:
        return False
    except duckdb.Error:
        return path.exists()
    return False
