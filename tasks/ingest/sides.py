"""Which groups, or which columns of a wide table, are on each side of a contrast."""

from fnmatch import fnmatchcase

import pyarrow as pa

from nestflow.tasks.database import Connection, registered
from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.ingest.cells import Cell, holds
from nestflow.tasks.ingest.queries import run
from nestflow.tasks.phrases import listed, printable, quoted
from nestflow.tasks.readers.table import fold
from nestflow.tasks.study import Sides


def assign_sides(connection: Connection, contrast: Sides, are_columns: bool) -> None:
    """Make the view `compared`, refusing a name that isn't in the data."""
    connection.execute("create or replace temp table seen as select distinct side from newest")
    sides: dict[str, bool] = {}
    for key, values in contrast:
        for value in values:
            for name in _matching(connection, key, value, are_columns):
                if sides.setdefault(name, key == "treatment") != (key == "treatment"):
                    raise InputError(
                        f"{quoted(name)} is under both `control` and `treatment`. Remove one."
                    )
    table = pa.table({"side": list(sides), "is_treatment": list(sides.values())})
    with registered(connection, incoming=table):
        run(connection, "combine/3_compared")


def _matching(connection: Connection, key: str, value: Cell, are_columns: bool) -> list[str]:
    seen = connection.execute(f"select side, {holds('side', value)} from seen order by side")
    is_named = dict(seen.fetchall())
    found = [name for name, is_it in is_named.items() if is_it]
    if not found and isinstance(value, str):
        found = [
            name
            for name in is_named
            if fold(name) == fold(value)
            or (are_columns and fnmatchcase(name.lower(), value.lower()))
        ]
    if not found:
        what = "columns of numbers" if are_columns else "groups"
        raise InputError(
            f"[contrast] `{key}` has {quoted(str(value))}, which isn't in the data. The {what} "
            f"are {listed(list(is_named))}.{printable(suggest(str(value), is_named))}"
        )
    return found
