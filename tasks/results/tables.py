"""Getting Python's rows and arrays into DuckDB."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from nestflow.tasks.database import Connection, registered


def append(connection: Connection, table: str, rows: Sequence[dict[str, Any]]) -> None:
    """Add rows, which all have the same keys, to a table."""
    if rows:
        with registered(connection, incoming=pa.Table.from_pylist(rows)):
            connection.execute(f"insert into {table} by name select * from incoming")
