"""Limits far above real use, so that a wrong file is refused before it fills the memory."""

from nestflow.tasks.errors import InputError

MAX_LINE_BYTES = 16 * 2**20
MAX_COLUMNS = 100_000
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 64 * 2**20
"""An archive may always expand to this size."""
MAX_SHEET_CELLS = 50_000_000
FREE_SHEET_CELLS = 12_000_000
"""A file's sheets may always span this many cells, which allows for a stray one in the last row."""
MAX_SPARSENESS = 20
LONG_CELL = 200
"""The bytes of a cell beyond this many count as long text."""
_BYTES_A_CELL = 64


def check_line(size: int) -> None:
    """Refuse a line that is too long."""
    if size > MAX_LINE_BYTES:
        raise InputError(
            f"A line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
            "Check that this is a table with a row a line."
        )


def check_width(columns: int) -> None:
    """Refuse a table with too many columns."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"There are {columns:,} columns, over the limit of {MAX_COLUMNS:,}. "
            "Save the table in long layout, with a row a measurement."
        )


def check_expansion(expanded: int, packed: int) -> None:
    """Refuse an archive that expands too far."""
    if expanded > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"It expands to over {MAX_EXPANSION} times its size, which is the limit. "
            "If it is real data, unpack it or save it as CSV first."
        )


def check_area(spanned: int, written: int, corner: str) -> None:
    """Refuse sheets whose rectangles, which are held whole, are too large or mostly empty."""
    limit = min(MAX_SHEET_CELLS, max(FREE_SHEET_CELLS, MAX_SPARSENESS * written))
    if spanned > limit:
        raise InputError(
            f"With the one that reaches {corner}, its tables span {spanned:,} cells, past the "
            f"limit of {limit:,} for a file with {written:,} written. Delete the stray cells and "
            "unused tables, or save it as CSV."
        )


def check_long_text(size: int, packed: int) -> None:
    """Refuse long text that a file holds once and repeats in too many cells."""
    if size > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"Its cells of long text expand to over {MAX_EXPANSION} times its size, which is the "
            "limit. Shorten them, or leave that column out."
        )


def check_repeats(cells: int, packed: int) -> None:
    """Refuse a file that writes a cell once and has it fill too many others."""
    check_expansion(cells * _BYTES_A_CELL, packed)
