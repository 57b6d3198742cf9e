"""What the readers of named, typed columns share. A row's line is its rank."""

import re
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import listed, printable, quoted
from nestflow.tasks.readers.limits import LONG_CELL, check_long_text
from nestflow.tasks.readers.spelling import is_duration, spell_column
from nestflow.tasks.readers.table import (
    BATCH_CELLS,
    Batches,
    SourceChanging,
    Table,
    fold,
    make_batch,
)


def open_arrow(data: pa.Table, form: str, size: int) -> Table:
    """Open a table that is in memory, from a file of `size` bytes."""

    def read(used: Collection[int]) -> Batches:
        with explained():
            batches = data.select(list(used)).to_batches(batch_rows(used))
            yield from numbered((batch.columns for batch in batches), used, size)

    return typed_table(data.schema, form, read)


def choose_table(names: list[str], choice: str | None) -> str:
    """Return the table that the study names, or else the only one."""
    found = [name for name in names if choice is None or fold(name) == fold(choice)]
    if choice in names:
        return str(choice)
    if len(found) != 1:
        fault = "Set `table`." if choice is None else f"There is no table {quoted(choice)}."
        raise InputError(f"{fault} The file holds {listed(names) or 'no tables'}.")
    return found[0]


def numbered(batches: Iterable[list[pa.Array]], used: Collection[int], size: int = 0) -> Batches:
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


def typed_table(schema: pa.Schema, form: str, read: Callable[[Collection[int]], Batches]) -> Table:
    """Return the table of a file with this schema."""
    form += ", durations in seconds" * any(map(is_duration, schema.types))
    has_fractions = any(is_fraction(kind) or is_duration(kind) for kind in schema.types)
    return Table(schema.names, form, read, has_native_numbers=has_fractions)


def is_fraction(kind: pa.DataType) -> bool:
    """Tell whether a column's numbers may have decimals."""
    return bool(pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def batch_rows(used: Collection[int]) -> int:
    """Return how many rows of these columns make a batch."""
    return BATCH_CELLS // len(used)


@contextmanager
def explained() -> Iterator[None]:
    """Turn a library's error into one that says what to do."""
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
