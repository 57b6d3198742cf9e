"""Which of a file's first rows holds the column names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from nestflow.tasks.errors import InputError
from nestflow.tasks.readers.cells import MISSING_WORDS, is_numeric
from nestflow.tasks.readers.table import Wanted

SAMPLE_ROWS = 300
Row = Sequence[str]


def extent(row: Row) -> int:
    """Return a row's width without its trailing empty cells."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)


def filled(row: Row) -> int:
    """Return how many of a row's cells hold something."""
    return sum(map(bool, row))


def has_number(row: Row) -> bool:
    """Return whether any cell is a number or a date in digits."""
    return any(map(is_numeric, filter(None, row)))


def find_header(
    rows: Sequence[Row], lines: Sequence[int], wanted: Wanted, header_row: int | None
) -> int | None:
    """Return the index of the header among rows that start on `lines`; None if declared absent."""
    if not any(map(any, rows)):
        raise InputError("It is empty. Put a table in it, or leave it out of `path`.")
    if header_row == 0:
        return None
    if header_row is not None:
        if header_row not in lines or not any(rows[lines.index(header_row)]):
            raise InputError(f"`header_row` is {header_row}, but that line holds no column names.")
        return lines.index(header_row)
    named = [index for index, row in enumerate(rows) if wanted.is_in(row)]
    # A title, such as "Fund: Alder" in two cells, can hold a single wanted name by chance.
    if named and len(wanted.names) > 1:
        return named[0]
    by_shape = _by_shape(rows)
    if by_shape and _names_all_but_one(rows[by_shape - 1], rows[by_shape]):
        by_shape -= 1
    if named and by_shape not in named:
        return max(named, key=lambda index: filled(rows[index]))
    _refuse_data(rows[by_shape], lines[by_shape], wanted)
    return by_shape


def _by_shape(rows: Sequence[Row]) -> int:
    """Return the first row that is as wide as the data and stands right above a number."""
    used = [index for index, row in enumerate(rows) if any(row)]
    data = _first_table([rows[i] for i in used if filled(rows[i]) > 1])
    if not data:
        return used[0]
    width = Counter(map(extent, data)).most_common(1)[0][0]
    usual = Counter(map(filled, data)).most_common(1)[0][0]
    # The corner cell above a column of dates or ids is often empty.
    wide = [i for i in used if extent(rows[i]) >= width and filled(rows[i]) >= max(1, usual - 1)]
    wide = [i for i in wide if filled(rows[i]) > 1 or not rows[i][0]] or used
    for index, following in pairwise(wide):
        after = rows[following + 1] if following + 1 < len(rows) else ()
        is_axis = _is_time_axis(rows[following]) and not _is_time_axis(after)
        is_as_full = filled(rows[following][1:]) >= filled(rows[index][1:])
        if not (is_as_full and (is_axis or _is_names(rows[following]))):
            return index
    return wide[0]


def _names_all_but_one(above: Row, row: Row) -> bool:
    """Return whether a row of data has a header that is one cell short, as R writes them."""
    is_data = has_number(row) and not _is_time_axis(row)
    return is_data and _is_names(above) and 1 < filled(above) == extent(row) - 1


def _first_table(rows: Sequence[Row]) -> list[Row]:
    """Return the first run of three rows with numbers, or else all rows with numbers."""
    run: list[Row] = []
    for row in rows:
        if has_number(row):
            run.append(row)
        elif len(run) >= 3:
            return run
        else:
            run = []
    return run if len(run) >= 3 else [row for row in rows if has_number(row)]


def _is_names(row: Row) -> bool:
    """Return whether a row is words that differ, unlike units of measure or missing values."""
    cells = [cell for cell in row if cell]
    has_gap = any(cell[1:] and cell.upper() in MISSING_WORDS for cell in cells[1:])
    return not has_number(row) and not has_gap and len(set(cells)) > len(cells) / 2


def _is_time_axis(row: Row) -> bool:
    """Return whether all of a row's cells but the first are years or dates, in order."""
    cells = [cell for cell in row[1:] if cell]
    are_times = all(re.fullmatch(r"(19|20)\d\d([-Q]?\d+){0,2}", cell) for cell in cells)
    return len(cells) > 1 and are_times and cells == sorted(set(cells))


def _refuse_data(row: Row, line: int, wanted: Wanted) -> None:
    """Refuse a header that is all numbers and dates, or has a negative or a lone fraction."""
    fractions = [cell for cell in row if re.fullmatch(r"[-−]?\d*[.,]\d+%?", cell)]
    is_signed = any(cell[0] in "-−" for cell in fractions)
    is_data = all(map(is_numeric, row)) or is_signed or (fractions and len(row) < 5)
    if is_data and not wanted.is_in(row):
        raise InputError(
            f"Line {line} looks like data, and no column names were found above it. Add them, or "
            "set `header_row` to their line, or to 0 and give the columns by position."
        )
