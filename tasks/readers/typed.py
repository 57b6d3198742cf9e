"""Files with named, typed columns: Parquet, DuckDB and SQLite. A row's line is its rank."""

import re
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from nestflow import sql
from nestflow.tasks.database import connect
from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import listed, printable, quoted
from nestflow.tasks.readers.limits import FREE_EXPANSION_BYTES, LONG_CELL, check_long_text
from nestflow.tasks.readers.spelling import is_duration, spell, spell_column
from nestflow.tasks.readers.table import (
    BATCH_CELLS,
    Batches,
    SourceChanging,
    Table,
    fold,
    make_batch,
)

_FEWEST_ROWS = 256


def open_parquet(path: Path) -> Table:
    """Open a Parquet file."""

    def opened(**options: Any) -> parquet.ParquetFile:
        # In nanoseconds, which is the default, Spark's times wrap round after the year 2262.
        source = pa.OSFile(str(path))
        return parquet.ParquetFile(source, coerce_int96_timestamp_unit="us", **options)

    with _explained(), opened() as file:
        schema, metadata = file.schema_arrow, file.metadata
    if any(b"pandas.period" in (field.metadata or {}).values() for field in schema):
        # Until pandas has registered this type, Arrow gives its bare numbers.
        import_module("pandas.core.arrays.arrow.extension_types")

    def read(used: Collection[int]) -> Batches:
        names, size = [schema.names[index] for index in used], path.stat().st_size
        with _explained():
            coded, n_rows = _plan_text(metadata, names, size)
            with opened(read_dictionary=coded) as file:
                n_rows = min(n_rows, _batch_rows(used))
                batches = file.iter_batches(n_rows, columns=list(dict.fromkeys(names)))
                columns = ([batch[name] for name in names] for batch in batches)
                yield from _numbered(columns, used, size)

    return _typed_table(schema, "Parquet", read)


def _plan_text(metadata: Any, names: list[str], size: int) -> tuple[list[str], int]:
    """Return the columns to read as dictionaries, and the most rows that a batch may have.

    Repeated text is then measured before it is written out.
    """
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    every = (group.column(index) for group in groups for index in range(group.num_columns))
    wanted = set(names)
    chunks = [c for c in every if c.physical_type == "BYTE_ARRAY" and c.path_in_schema in wanted]
    check_long_text(sum(c.total_uncompressed_size - LONG_CELL * c.num_values for c in chunks), size)
    deltas = [c for c in chunks if any(name.startswith("DELTA") for name in c.encodings)]
    coded = {c.path_in_schema for c in chunks if c.has_dictionary_page}
    # Delta encoding shares prefixes, so each of its cells may be as long as all that is stored.
    longest = max((c.total_uncompressed_size for c in deltas), default=1)
    n_rows = max(_FEWEST_ROWS, FREE_EXPANSION_BYTES // longest)
    return sorted(coded - {c.path_in_schema for c in deltas}), n_rows


def open_arrow(data: pa.Table, form: str, size: int) -> Table:
    """Open a table that is in memory, from a file of `size` bytes."""

    def read(used: Collection[int]) -> Batches:
        with _explained():
            batches = data.select(list(used)).to_batches(_batch_rows(used))
            yield from _numbered((batch.columns for batch in batches), used, size)

    return _typed_table(data.schema, form, read)


def open_duckdb(path: Path, choice: str | None) -> Table:
    """Open a table or view in a DuckDB file."""
    with _explained(), connect(path, read_only=True) as database:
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
        with _explained(), connect(path, read_only=True) as database:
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


def _numbered(batches: Iterable[list[pa.Array]], used: Collection[int], size: int = 0) -> Batches:
    """Spell and number batches. With their file's `size`, their long text is limited."""
    done = long_text = 0
    for columns in batches:
        if size:
            long_text += sum(map(_long_text, columns))
            check_long_text(long_text, size)
        cells = dict(zip(used, map(spell_column, columns), strict=True))
        yield make_batch(cells, np.arange(len(columns[0])) + done + 1)
        done += len(columns[0])


def _long_text(column: pa.Array) -> int:
    is_coded = pa.types.is_dictionary(column.type)
    values = column.dictionary if is_coded else column
    if not re.fullmatch(r"(large_)?(string|binary)", str(values.type)):
        return 0
    excess = pc.max_element_wise(pc.subtract(pc.binary_length(values), LONG_CELL), 0)
    if not pc.max(excess).as_py():
        return 0
    return pc.sum(excess.take(column.indices) if is_coded else excess, min_count=0).as_py()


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
