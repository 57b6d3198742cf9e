"""Files with named, typed columns: Parquet, DuckDB and SQLite. A row's line is its rank."""

import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from pyarrow import parquet

from nestflow import sql
from nestflow.tasks.database import connect
from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import listed, printable, quoted
from nestflow.tasks.readers.spelling import is_duration, spell, spell_column
from nestflow.tasks.readers.table import (
    BATCH_CELLS,
    Batches,
    SourceChanging,
    Table,
    fold,
    make_batch,
)


def open_parquet(path: Path) -> Table:
    """Open a Parquet file."""

    def opened(**options: Any) -> parquet.ParquetFile:
        # In nanoseconds, which is the default, Spark's times wrap round after the year 2262.
        source = pa.OSFile(str(path))
        return parquet.ParquetFile(source, coerce_int96_timestamp_unit="us", **options)

    with _explained(), opened() as file:
        schema = file.schema_arrow
    if any(b"pandas.period" in (field.metadata or {}).values() for field in schema):
        # Until pandas has registered this type, Arrow gives its bare numbers.
        import_module("pandas.core.arrays.arrow.extension_types")

    def read(used: Collection[int]) -> Batches:
        with _explained(), opened() as file:
            names = [schema.names[index] for index in used]
            batches = file.iter_batches(_batch_rows(used), columns=list(dict.fromkeys(names)))
            yield from _numbered(([batch[name] for name in names] for batch in batches), used)

    return _typed_table(schema, "Parquet", read)


def open_arrow(data: pa.Table, form: str) -> Table:
    """Open a table that is in memory."""

    def read(used: Collection[int]) -> Batches:
        with _explained():
            batches = data.select(list(used)).to_batches(_batch_rows(used))
            yield from _numbered((batch.columns for batch in batches), used)

    return _typed_table(data.schema, form, read)


def open_duckdb(path: Path, choice: str | None) -> Table:
    """Open a table or view in a DuckDB file."""
    with _explained(), connect(path, read_only=True) as database:
        found = database.execute(
            "select table_catalog, table_schema, table_name from information_schema.tables "
            "where table_catalog = current_database() order by all"
        ).fetchall()
        relations = {
            name if schema == "main" else f"{schema}.{name}": ".".join(
                map(sql.identifier, (catalog, schema, name))
            )
            for catalog, schema, name in found
        }
        name = choose_table(list(relations), choice)
        schema = database.sql(f"from {relations[name]}").limit(0).to_arrow_table().schema

    def read(used: Collection[int]) -> Batches:
        fields = [schema.field(index) for index in used]
        if zoned := [field for field in fields if getattr(field.type, "tz", None)]:
            table.warnings.append(
                f"The times in {listed([field.name for field in zoned])} were read in this "
                f"machine's time zone, {quoted(zoned[0].type.tz)}. To fix one, read a view that "
                "converts them with AT TIME ZONE."
            )
        with _explained(), connect(path, read_only=True) as database:
            query = f"select {', '.join(map(_selected, fields))} from {relations[name]}"
            batches = database.sql(query).to_arrow_reader(_batch_rows(used))
            yield from _numbered((batch.columns for batch in batches), used)

    table = _typed_table(schema, f"table {quoted(name)} of a DuckDB file", read)
    return table


def _selected(field: pa.Field) -> str:
    """Leave it to DuckDB to spell the types that Arrow has no match for, or no need to."""
    kind, name = field.type, sql.identifier(field.name)
    is_plain_time = pa.types.is_timestamp(kind) and not kind.tz
    is_kept = _is_fraction(kind) or is_plain_time or is_duration(kind) or pa.types.is_binary(kind)
    return name if is_kept else f"{name}::varchar"


def open_sqlite(path: Path, choice: str | None) -> Table:
    """Open a table or view in a SQLite file."""

    def opened() -> closing[sqlite3.Connection]:
        address = f"{path.absolute().as_uri()}?mode=ro"
        return closing(sqlite3.connect(address, uri=True, check_same_thread=False))

    def select(database: sqlite3.Connection, columns: str) -> sqlite3.Cursor:
        return database.execute(f"select {columns} from {sql.identifier(name)}")

    with _explained(), opened() as database:
        found = database.execute(
            "select name from sqlite_master "
            "where type in ('table', 'view') and name not glob 'sqlite_*' order by name"
        ).fetchall()
        name = choose_table([row[0] for row in found], choice)
        names = [column[0] for column in select(database, "*").description]

    def read(used: Collection[int]) -> Batches:
        with _explained(), opened() as database:
            cursor = select(database, ", ".join(sql.identifier(names[index]) for index in used))
            pages = iter(lambda: cursor.fetchmany(_batch_rows(used) // 10 + 1), [])
            columns = ([_from_sqlite(cells) for cells in zip(*page, strict=True)] for page in pages)
            yield from _numbered(columns, used)

    return Table(names, f"table {quoted(name)} of a SQLite file", read, has_native_numbers=True)


def _from_sqlite(cells: tuple[object, ...]) -> pa.Array:
    try:
        return pa.array(cells)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        # SQLite lets one column mix numbers and text.
        return pa.array([None if cell is None else spell(cell) for cell in cells], pa.string())


def choose_table(names: list[str], choice: str | None) -> str:
    """Return the table that the study names, or else the only one."""
    found = [name for name in names if choice is None or fold(name) == fold(choice)]
    if choice in names:
        return str(choice)
    if len(found) != 1:
        fault = "Set `table`." if choice is None else f"There is no table {quoted(choice)}."
        raise InputError(f"{fault} The file holds {listed(names) or 'no tables'}.")
    return found[0]


def _numbered(batches: Iterable[list[pa.Array]], used: Collection[int]) -> Batches:
    done = 0
    for columns in batches:
        cells = dict(zip(used, map(spell_column, columns), strict=True))
        yield make_batch(cells, np.arange(len(columns[0])) + done + 1)
        done += len(columns[0])


def _typed_table(schema: pa.Schema, form: str, read: Callable[[Collection[int]], Batches]) -> Table:
    form += ", durations in seconds" * any(map(is_duration, schema.types))
    has_fractions = any(_is_fraction(kind) or is_duration(kind) for kind in schema.types)
    return Table(schema.names, form, read, has_native_numbers=has_fractions)


def _is_fraction(kind: pa.DataType) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _batch_rows(used: Collection[int]) -> int:
    return BATCH_CELLS // len(used)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (MemoryError, duckdb.OutOfMemoryException):
        raise
    except (pa.ArrowException, duckdb.Error, sqlite3.Error, OSError) as error:
        cause = printable(str(error).partition("\n")[0])
        if "Could not set lock" in cause or "database is locked" in cause:
            raise SourceChanging(
                "Another program has it open for writing. Close it there and run again."
            ) from None
        raise InputError(
            f"It can't be read, and may be cut short or damaged ({cause}). Write it again."
        ) from None
