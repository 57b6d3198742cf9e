"""What a reader is asked for, and what it gives."""

import unicodedata
from collections.abc import Callable, Collection, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.phrases import listed, printable, quoted
from nestflow.tasks.readers.limits import check_width

Batches = Generator[pa.Table, None, None]
"""Each has trimmed text columns "0", "1", ..., a `line`, and a `fault` that is null if none."""

BATCH_CELLS = 3_000_000


class SourceChanging(InputError):
    """An input is being written. Reading it again later may succeed."""

    retry_after: float = 0
    """The seconds that its server asks to be left alone for."""


class Wanted(NamedTuple):
    """What the study expects of a table, which helps to find it in a file."""

    names: tuple[str, ...] = ()
    is_wide: bool = False

    def count_in(self, cells: Sequence[str]) -> int:
        """Return how many of the wanted names are among these cells."""
        return len(set(map(fold, self.names)) & set(map(fold, set(cells)))) if self.names else 0

    def is_in(self, cells: Sequence[str]) -> bool:
        """Return whether there are wanted names, and these cells hold them all."""
        return 0 < self.count_in(cells) == len(set(map(fold, self.names)))


class Skipped(NamedTuple):
    """A line that is no row of data, such as a footer."""

    line: int
    reason: str
    text: str


@dataclass
class Table:
    """A table in a file. `skipped` and `warnings` are complete once the batches are read.

    Attributes:
        form: how the file is written, for users.
        read: yields the rows. Columns whose index isn't given may be left out.
        has_native_numbers: whether the file stores fractions as numbers, which the cells then
            spell with a point whatever its text uses.
        blocks: under a header of two rows, the upper names that several columns share.
        block: the name that the columns were chosen by, if some were.
    """

    names: list[str]
    form: str
    read: Callable[[Collection[int]], Batches]
    delimiter: str | None = None
    has_native_numbers: bool = False
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)
    block: str | None = None

    def __post_init__(self) -> None:
        check_width(len(self.names))
        self.names = [unicodedata.normalize("NFC", name).strip() for name in self.names]

    def find(self, column: str | int, key: str) -> int:
        """Return the index of the column that a key of the study file names."""
        if isinstance(column, int):
            if column > len(self.names):
                raise InputError(f"`{key}` is column {column}, but there are {len(self.names)}.")
            return column - 1
        found = [i for i, name in enumerate(self.names) if name == column] or [
            i for i, name in enumerate(self.names) if fold(name) == fold(column)
        ]
        if len(found) > 1:
            raise InputError(
                f"Columns {found[0] + 1} and {found[1] + 1} are both named {quoted(column)}. "
                f"Rename one, or give `{key}` as a position, such as {found[0] + 1}."
            )
        if not found:
            advice = printable(suggest(column, self.names)) or (
                " If those aren't the column names, set `header_row` or `delimiter`."
            )
            raise InputError(
                f"There is no column {quoted(column)} for `{key}`. "
                f"The columns are {listed(self.names)}.{advice}"
            )
        return found[0]


def fold(name: str) -> str:
    """Return a column name without the differences of case and spacing that don't matter."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").casefold().split())


def make_batch(cells: dict[int, Any], lines: Any, faults: Any = None) -> pa.Table:
    """Return a batch, from text columns by index."""
    return pa.table(
        {
            **{str(index): _trimmed(column) for index, column in cells.items()},
            "line": pa.array(lines, pa.int64()),
            "fault": pa.nulls(len(lines), pa.string()) if faults is None else faults,
        }
    )


def _trimmed(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Trim the cells. Most columns hold no space at all, which is far quicker to see."""
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    # As signed bytes, whatever is beyond ASCII lies below the space too.
    codes = (np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in chunks)
    if column.type == pa.string() and all(each.min(initial=127) > ord(" ") for each in codes):
        return column
    return pc.utf8_trim_whitespace(column)


def cell_columns(batch: pa.Table) -> list[pa.ChunkedArray]:
    """Return a batch's cells, without its line numbers and faults."""
    return batch.columns[:-2]


def row_texts(batch: pa.Table, delimiter: str | None) -> pa.ChunkedArray:
    """Return each row as one text. In a delimited file a null is a cell that the row lacks."""
    first, *others = cell_columns(batch)
    return pc.binary_join_element_wise(
        first.fill_null(""),
        *others,
        delimiter or ",",
        null_handling="skip" if delimiter else "replace",
    )
