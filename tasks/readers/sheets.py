"""A grid of cells that is held whole, as a workbook's sheet or a web page's table is."""

from collections.abc import Callable, Collection, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import listed, quoted
from nestflow.tasks.readers.header import SAMPLE_ROWS, has_number
from nestflow.tasks.readers.levels import find_heading, one_block
from nestflow.tasks.readers.limits import LONG_CELL, check_long_text
from nestflow.tasks.readers.sections import FirstTable
from nestflow.tasks.readers.spelling import spell
from nestflow.tasks.readers.table import Batches, Table, Wanted, fold, make_batch
from nestflow.tasks.study import InputFile

Grid = Sequence[Sequence[Any]]
"""Rows of one length."""
_LONGEST_GAP = 100
"""More blank rows in a run say no more about where a table ends."""


def is_blank(row: Sequence[Any]) -> bool:
    """Tell whether a row holds nothing. A zero is something."""
    return row.count("") == len(row)


def open_sheet(values: Grid, place: str, size: int, settings: InputFile, wanted: Wanted) -> Table:
    """Find the table in a grid from a file of `size` bytes. `place` says where it is, for users."""
    top = _as_text(values[: SAMPLE_ROWS + (settings.header_row or 0)])
    heading = find_heading(top, range(1, len(top) + 1), settings, wanted)
    first = heading.data
    kept = _without_long_gaps(values, first)

    def batches() -> Batches:
        cells, long_text = {}, 0
        for index, column in enumerate(zip(*(values[row] for row in kept), strict=True)):
            texts = column if is_blank(column) else list(map(spell, column))
            if max(map(len, texts)) > LONG_CELL:
                long_text += sum(max(0, len(text) - LONG_CELL) for text in texts)
                check_long_text(long_text, size)
            cells[index] = pa.array(texts, pa.string())
        if cells:
            yield make_batch(cells, kept + 1)

    def read(_used: Collection[int]) -> Batches:
        titles = [cell for row in top[: heading.top] for cell in row if cell]
        yield from FirstTable(table, titles).rows(batches())

    names = heading.names or []
    table = Table(
        names + [""] * (len(top[0]) - len(names)),
        f"{place}, data from row {first + 1}",
        read,
        has_native_numbers=any(_has_fraction(values[row]) for row in kept),
    )
    return one_block(table, heading, settings, wanted)


def _without_long_gaps(values: Grid, first: int) -> np.ndarray:
    """Return the indices of the rows from `first`, less the far end of each run of blank ones."""
    rows = np.arange(first, len(values))
    is_filled = ~np.fromiter(map(is_blank, values[first:]), bool)
    return rows[rows - np.maximum.accumulate(np.where(is_filled, rows, first)) <= _LONGEST_GAP]


def _has_fraction(row: Sequence[Any]) -> bool:
    return any(type(v) is timedelta or (type(v) is float and v % 1) for v in filter(None, row))


def named_sheet(names: list[str], choice: str | int) -> str:
    """Return the sheet that the study file chooses, by name or position."""
    if isinstance(choice, int) and choice <= len(names):
        return names[choice - 1]
    for name in names:
        if fold(name) == fold(str(choice)):
            return name
    raise InputError(f"There is no sheet {quoted(str(choice))}. It has {listed(names)}.")


def likeliest_sheet(
    names: list[str], top_of: Callable[[str], Grid], wanted: Wanted
) -> tuple[str, list[str]]:
    """Return the first sheet that suits best, and a warning if others suit as well."""
    if len(names) == 1:
        return names[0], []
    scores = {name: _score(_as_text(top_of(name)), wanted) for name in names}
    best = [name for name in names if scores[name] == max(scores.values())]
    warning = (
        f"Only the sheet {quoted(best[0])} was read, though {listed(best[1:])} could be meant. "
        "Set `sheet` to choose."
    )
    return best[0], [warning] if best[1:] else []


def _score(rows: list[list[str]], wanted: Wanted) -> tuple[int, int]:
    """Score a sheet by the wanted names in one of its rows, then by having rows of numbers."""
    return max(map(wanted.count_in, rows), default=0), min(3, sum(map(has_number, rows)))


def _as_text(rows: Grid) -> list[list[str]]:
    return [list(row if is_blank(row) else map(spell, row)) for row in rows]
