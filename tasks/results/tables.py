"""Getting Python's rows and arrays into DuckDB."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from nestflow import sql
from nestflow.tasks.database import Connection


@contextmanager
def registered(connection: Connection, **tables: pa.Table) -> Iterator[None]:
    """Let queries in the block read Arrow tables by name."""
    for name, table in tables.items():
        connection.register(name, table)
    yield
    for name in tables:
        connection.unregister(name)


def append(connection: Connection, table: str, rows: Sequence[dict[str, Any]]) -> None:
    """Add rows, which all have the same keys, to a table."""
    if rows:
        with registered(connection, incoming=pa.Table.from_pylist(rows)):
            connection.execute(sql.load("results/append", table=table))
