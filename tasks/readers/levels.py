"""Headers of two rows, as pandas and merged cells make them, and one block of their columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, zip_longest

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import listed, quoted
from nestflow.tasks.readers.cells import is_numeric
from nestflow.tasks.readers.header import Row, extent, filled, find_header, has_number
from nestflow.tasks.readers.table import Batches, Table, Wanted, fold
from nestflow.tasks.study import InputFile

CLOSING_PRICES = ("adj close", "close")
"""In order of preference: adjusted prices allow for splits and dividends."""


@dataclass(frozen=True)
class Heading:
    """A table's column names, and where they stand among a file's rows.

    Attributes:
        names: None where the file has no header.
        top: the index of its first row.
        data: the index of the row below it.
        pairs: under two rows, each column's upper and lower name.
    """

    names: list[str] | None
    top: int
    data: int
    pairs: Sequence[tuple[str, str]] = ()


def find_heading(
    rows: Sequence[Row], lines: Sequence[int], settings: InputFile, wanted: Wanted
) -> Heading:
    """Find the header, of one row or two, among rows that start on `lines`."""
    index = find_header(rows, lines, wanted, settings.header_row)
    if index is None:
        return Heading(None, 0, 0)
    # A declared row stands alone, unless a block is asked for.
    if settings.header_row is None or settings.block is not None:
        for top in range(max(0, index - 2), index + 1):
            found = _two_rows(rows, top)
            if found and found.data > index and _suits(found, rows[index], settings, wanted):
                return found
    return Heading(list(rows[index]), index, index + 1)


def _suits(found: Heading, single: Row, settings: InputFile, wanted: Wanted) -> bool:
    return settings.block is not None or wanted.is_in(found.names or ()) or not wanted.is_in(single)


def _two_rows(rows: Sequence[Row], top: int) -> Heading | None:
    if len(rows) < top + 3:
        return None
    above, below, third = rows[top : top + 3]
    if not all(map(_is_heading, (above, below))):
        return None
    width = max(extent(above), extent(below))
    cells = list(zip_longest(above, below, fillvalue=""))[:width]
    # A merged cell has its text in its first column.
    uppers = accumulate(cells, lambda left, cell: (cell[0] or (cell[1] and left[0]), cell[1]))
    pairs = [(upper, lower) for upper, lower in uppers]
    both = [pair for pair in pairs[1:] if all(pair) and pair[0] != pair[1]]
    if len(both) < 2 or len(set(both)) < len(both):
        return None
    repeats = [len(set(level)) < len(both) for level in zip(*both, strict=True)]
    # pandas names the index in a third row, which is otherwise empty.
    names_index = bool(third and third[0]) and filled(third) == 1 and not has_number(third)
    names_index &= len(third) >= width and filled(below[1:]) >= width - 1 and any(repeats)
    is_split = filled(above) > 1 and any(upper and lower in ("", upper) for upper, lower in pairs)
    data = top + 2 + names_index
    if not (all(repeats) or names_index or (is_split and repeats[0])):
        return None
    if not any(map(has_number, rows[data : data + 3])):
        return None
    if names_index:
        pairs[0] = "", third[0]
    return Heading(_joined(pairs, is_upper_enough=not repeats[0]), top, data, pairs)


def _is_heading(row: Row) -> bool:
    """Return whether a row holds words or years, and no other numbers."""
    numbers = filter(is_numeric, row)
    return filled(row) > 1 and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in numbers)


def _joined(pairs: Sequence[tuple[str, str]], is_upper_enough: bool) -> list[str]:
    """Name each column by its lower cell, and by its upper one too where that is needed."""
    uses = Counter(lower for _, lower in pairs)
    return [
        lower or upper
        if uses[lower] == 1 or not lower or upper in ("", lower)
        else (upper if is_upper_enough else f"{upper} {lower}")
        for upper, lower in pairs
    ]


def one_block(table: Table, heading: Heading, settings: InputFile, wanted: Wanted) -> Table:
    """Return the table cut to the block that is asked for, or to the closing prices of quotes."""
    pairs = heading.pairs
    uses = Counter(name for pair in pairs for name in set(pair) if name)
    blocks = [name for name, count in uses.items() if count > 1]
    table.blocks = [name for name in dict.fromkeys(up for up, _ in pairs) if name in blocks]
    block = settings.block
    if block is None and (wanted.is_wide or not wanted.names):
        closing = (name for word in CLOSING_PRICES for name in blocks if fold(name) == word)
        block = next(closing, None)
    if block is None:
        return table
    if not pairs:
        raise InputError("`block` is for a header of two rows, and this has one. Remove it.")
    chosen = {
        index: pair[1 - level]
        for index, pair in enumerate(pairs)
        for level in (0, 1)
        if fold(pair[level]) == fold(block)
    }
    if not chosen:
        raise InputError(f"There is no block {quoted(block)}. The header has {listed(blocks)}.")
    shared = {i: table.names[i] for i, pair in enumerate(pairs) if not set(pair) & set(blocks)}
    columns = dict(sorted((shared | chosen).items()))
    if settings.block is None and len(columns) < len(pairs):
        table.warnings.append(
            f"Of the header's two rows, only the columns under {quoted(block)} were read. "
            "Set `block` to confirm that, or to choose others."
        )

    def read(_used: Collection[int]) -> Batches:
        for batch in table.read(columns):
            cells = batch.select([*map(str, columns), "line", "fault"])
            yield cells.rename_columns([*map(str, range(len(columns))), "line", "fault"])

    form = f"{table.form}, block {quoted(block)}"
    return replace(table, names=list(columns.values()), form=form, read=read, block=block)
