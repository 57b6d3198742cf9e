"""Files with named, typed columns: Parquet, DuckDB and SQLite. A row's line is its rank."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from pyarrow import parquet

from nestflow import sql
from nestflow.tasks.database import connect
from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import listed, printable, quoted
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
    with _explained(), path.open("rb") as stream:
        schema = parquet.ParquetFile(stream).schema_arrow

    def read(used: Collection[int]) -> Batches:
        with _explained(), parquet.ParquetFile(pa.OSFile(str(path))) as file:
            names = [schema.names[index] for index in used]
            batches = file.iter_batches(_batch_rows(used), columns=list(dict.fromkeys(names)))
            yield from _numbered(([batch[name] for name in names] for batch in batches), used)

    return Table(schema.names, "Parquet", read, has_native_numbers=_has_fractions(schema))


def open_arrow(data: pa.Table, form: str) -> Table:
    """Open a table that is in memory."""

    def read(used: Collection[int]) -> Batches:
        with _explained():
            batches = data.select(list(used)).to_batches(_batch_rows(used))
            yield from _numbered((batch.columns for batch in batches), used)

    return Table(data.column_names, form, read, has_native_numbers=_has_fractions(data.schema))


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
        columns = ", ".join(f"{sql.identifier(schema.names[index])}::varchar" for index in used)
        with _explained(), connect(path, read_only=True) as database:
            query = f"select {columns} from {relations[name]}"
            batches = database.sql(query).to_arrow_reader(_batch_rows(used))
            yield from _numbered((batch.columns for batch in batches), used)

    form = f"table {quoted(name)} of a DuckDB file"
    return Table(schema.names, form, read, has_native_numbers=_has_fractions(schema))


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
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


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
        cells = dict(zip(used, map(_as_text, columns), strict=True))
        yield make_batch(cells, np.arange(len(columns[0])) + done + 1)
        done += len(columns[0])


def _as_text(column: pa.Array) -> pa.Array:
    if isinstance(column, pa.ExtensionArray) and column.type.extension_name == "pandas.period":
        return pa.array(column.to_pandas().astype("string"), pa.string())
    if isinstance(column, pa.ExtensionArray) or pa.types.is_nested(column.type):
        cells = column.to_pylist()
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
    return column.cast(pa.string())


def _has_fractions(schema: pa.Schema) -> bool:
    return any(pa.types.is_floating(kind) or pa.types.is_decimal(kind) for kind in schema.types)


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
