"""Tables and views in DuckDB and SQLite files."""

import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

import pyarrow as pa

from nestflow import sql
from nestflow.tasks.database import connect
from nestflow.tasks.phrases import listed, quoted
from nestflow.tasks.readers.limits import LONG_CELL, check_long_text
from nestflow.tasks.readers.spelling import is_duration, spell
from nestflow.tasks.readers.table import (
    Batches,
    Table,
)
from nestflow.tasks.readers.typed import (
    batch_rows,
    choose_table,
    explained,
    is_fraction,
    numbered,
    typed_table,
)


def open_duckdb(path: Path, choice: str | None) -> Table:
    """Open a table or view in a DuckDB file."""
    with explained(), connect(path, read_only=True) as database:
        found = database.execute(
            "select table_catalog, table_schema, table_name, table_type "
            "from information_schema.tables where table_catalog = current_database() order by all"
        ).fetchall()
        relations = {
            name if schema == "main" else f"{schema}.{name}": ".".join(
                map(sql.identifier, (catalog, schema, name))
            )
            for catalog, schema, name, _ in found
        }
        name = choose_table(list(relations), choice)
        is_view = found[list(relations).index(name)][-1] == "VIEW"
        schema = database.sql(f"from {relations[name]}").limit(0).to_arrow_table().schema

    def read(used: Collection[int]) -> Batches:
        fields = [schema.field(index) for index in used]
        if zoned := [field for field in fields if getattr(field.type, "tz", None)]:
            table.warnings.append(
                f"The times in {listed([field.name for field in zoned])} were read in this "
                f"machine's time zone, {quoted(zoned[0].type.tz)}. To fix one, read a view that "
                "converts them with AT TIME ZONE."
            )
        with explained(), connect(path, read_only=True) as database:
            texts = [
                sql.identifier(field.name) for field in fields if pa.types.is_string(field.type)
            ]
            # A view's text may be in other files, whose size isn't known.
            if texts and not is_view:
                excess = " + ".join(
                    f"greatest(strlen({t}::varchar) - {LONG_CELL}, 0)" for t in texts
                )
                total = database.execute(f"select sum({excess}) from {relations[name]}").fetchall()
                check_long_text(total[0][0] or 0, path.stat().st_size)
            query = f"select {', '.join(map(_selected, fields))} from {relations[name]}"
            batches = database.sql(query).to_arrow_reader(batch_rows(used))
            yield from numbered((batch.columns for batch in batches), used)

    table = typed_table(schema, f"table {quoted(name)} of a DuckDB file", read)
    return table


def _selected(field: pa.Field) -> str:
    """Leave it to DuckDB to spell the types that Arrow has no match for, or no need to."""
    kind, name = field.type, sql.identifier(field.name)
    is_plain_time = pa.types.is_timestamp(kind) and not kind.tz
    is_kept = is_fraction(kind) or is_plain_time or is_duration(kind) or pa.types.is_binary(kind)
    return name if is_kept else f"{name}::varchar"


def open_sqlite(path: Path, choice: str | None) -> Table:
    """Open a table or view in a SQLite file."""

    def opened() -> closing[sqlite3.Connection]:
        address = f"{path.absolute().as_uri()}?mode=ro"
        return closing(sqlite3.connect(address, uri=True, check_same_thread=False))

    def select(database: sqlite3.Connection, columns: str) -> sqlite3.Cursor:
        return database.execute(f"select {columns} from {sql.identifier(name)}")

    with explained(), opened() as database:
        found = database.execute(
            "select name from sqlite_master "
            "where type in ('table', 'view') and name not glob 'sqlite_*' order by name"
        ).fetchall()
        name = choose_table([row[0] for row in found], choice)
        names = [column[0] for column in select(database, "*").description]

    def read(used: Collection[int]) -> Batches:
        with explained(), opened() as database:
            cursor = select(database, ", ".join(sql.identifier(names[index]) for index in used))
            pages = iter(lambda: cursor.fetchmany(batch_rows(used) // 10 + 1), [])
            columns = ([_from_sqlite(cells) for cells in zip(*page, strict=True)] for page in pages)
            yield from numbered(columns, used)

    return Table(names, f"table {quoted(name)} of a SQLite file", read, has_native_numbers=True)


def _from_sqlite(cells: tuple[object, ...]) -> pa.Array:
    try:
        return pa.array(cells)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        # SQLite lets one column mix numbers and text.
        return pa.array([None if cell is None else spell(cell) for cell in cells], pa.string())
