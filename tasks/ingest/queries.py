"""Running the queries of `sql/staging`."""

from typing import Any

import pyarrow as pa

from nestflow import sql
from nestflow.tasks.database import Connection, registered

Parameters = dict[str, Any] | None


def run(connection: Connection, name: str, values: Parameters = None, /, **parts: str) -> list[Any]:
    """Run a query with these parameters and SQL fragments, and return its rows."""
    return connection.execute(sql.load(f"staging/{name}", **parts), values).fetchall()


def fetch(
    connection: Connection, name: str, values: Parameters = None, /, **parts: str
) -> pa.Table:
    """Run a query and return its rows as Arrow columns."""
    return connection.sql(sql.load(f"staging/{name}", **parts), params=values).to_arrow_table()


def append(connection: Connection, table: str, load_id: int, rows: pa.Table) -> None:
    """Add rows to one of a load's tables."""
    if len(rows):
        with registered(connection, incoming=rows):
            connection.execute(
                f"insert into {table} by name select {load_id} load_id, * from incoming"
            )


def double(number: float) -> str:
    """Return a number as SQL, exactly."""
    return f"'{float(number)!r}'::double"
