"""Whether a file's numbers have a decimal point or a decimal comma."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import quoted
from nestflow.tasks.readers import Table

_SAMPLE_CELLS = 50_000


def find_decimal_mark(
    cells: pa.Table, roles: Sequence[str], table: Table, counts: bool
) -> str | None:
    """Return the mark that these cells show, or None while they have neither.

    A file of nothing but numbers like 1,234 could mean either, and is refused.
    """
    points, commas = (_holding(cells, roles, mark) for mark in ".,")
    if not len(points) and not len(commas):
        return None
    for_point = _decimals(points, ".") + _groups(commas, ",")
    for_comma = _decimals(commas, ",") + _groups(points, ".")
    if table.has_native_numbers and for_comma:
        return ","
    like_point, like_comma = (
        _matching(points, _either_way(".")),
        _matching(commas, _either_way(",")),
    )
    if for_point or for_comma:
        mark, grouped = (".", like_comma) if for_point >= for_comma else (",", like_point)
        # Where both marks are in use, a number that could have either is in doubt again.
        if for_point and for_comma and len(grouped):
            raise _ask(grouped)
        return mark
    if len(like_comma) and not counts:
        raise _ask(like_comma)
    if len(like_point) and _may_group_with_points(cells, roles, table):
        raise _ask(like_point)
    return "." if len(like_point) or len(like_comma) else None


def _ask(doubtful: pa.ChunkedArray) -> InputError:
    return InputError(
        f"The number {quoted(doubtful[0].as_py())} could have decimals or thousands, and the other "
        'numbers don\'t settle which. Set decimal = "." or decimal = ",".'
    )


def _may_group_with_points(cells: pa.Table, roles: Sequence[str], table: Table) -> bool:
    if table.has_native_numbers or table.delimiter == ",":
        return False
    # Beside 987, 1.234 may well be a thousand and more.
    return table.delimiter == ";" or any(
        len(_matching(cells[role][:_SAMPLE_CELLS], r"^-?\d{3}$")) for role in roles
    )


def _holding(cells: pa.Table, roles: Sequence[str], mark: str) -> pa.ChunkedArray:
    found = (cells[role].filter(pc.match_substring(cells[role], mark)) for role in roles)
    return pa.chunked_array([c for one in found for c in one[:_SAMPLE_CELLS].chunks], pa.string())


def _matching(cells: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return cells.filter(pc.match_substring_regex(cells, pattern))


def _either_way(mark: str) -> str:
    return rf"^[^\d.,]*[1-9]\d{{0,2}}{re.escape(mark)}\d{{3}}[^\d.,]*$"


def _decimals(cells: pa.ChunkedArray, mark: str) -> int:
    """Count the cells in which the mark can only start the decimals."""
    last_and_only = rf"^[^{mark}]*{re.escape(mark)}\d+([eE][-+]?\d+)?[^\d.,]*$"
    return len(_matching(cells, last_and_only)) - len(_matching(cells, _either_way(mark)))


def _groups(cells: pa.ChunkedArray, mark: str) -> int:
    """Count the cells in which the mark can only part thousands."""
    return len(_matching(cells, rf"\d[{mark}]\d{{2,3}}[{mark}]\d{{3}}(\D|$)"))
