"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import listed, quoted
from nestflow.tasks.readers.header import SAMPLE_ROWS, find_header, has_number
from nestflow.tasks.readers.limits import MAX_SHEET_CELLS, check_expansion
from nestflow.tasks.readers.sections import FirstTable
from nestflow.tasks.readers.table import Batches, Table, Wanted, fold, make_batch
from nestflow.tasks.study import InputFile

_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")


def is_zipped_workbook(path: Path) -> bool:
    """Return whether a zip archive is a workbook, refusing one that is damaged or too large."""
    try:
        with zipfile.ZipFile(path) as archive:
            if not set(_PARTS) & set(archive.namelist()):
                return False
            check_expansion(sum(m.file_size for m in archive.infolist()), path.stat().st_size)
            for name in archive.namelist():
                if name.startswith("xl/worksheets/"):
                    with archive.open(name) as sheet:
                        _check_area(sheet.read(4096))
    except zipfile.BadZipFile:
        raise InputError("It is cut short or damaged. Download or save it again.") from None
    return True


def _check_area(head: bytes) -> None:
    # The reader holds the whole rectangle that a sheet's cells span, empty or not.
    if corner := re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', head):
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
        if columns * int(corner[2]) > MAX_SHEET_CELLS:
            raise InputError(
                f"A sheet reaches cell {(corner[1] + corner[2]).decode()}, past the limit of "
                f"{MAX_SHEET_CELLS:,} cells. Delete its unused rows and columns, or save it as CSV."
            )


def open_workbook(path: Path, settings: InputFile, wanted: Wanted) -> Table:
    """Open a sheet of a workbook."""
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            name, warnings = _choose_sheet(book, settings, wanted)
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"The workbook can't be read ({error}). Save it again, without a password."
        ) from None
    top = _as_text(values[: SAMPLE_ROWS + (settings.header_row or 0)])
    header = find_header(top, range(1, len(top) + 1), wanted, settings.header_row)
    first = 0 if header is None else header + 1

    def batches() -> Batches:
        columns = _as_text(list(zip(*values[first:], strict=True)))
        if columns:
            cells = {index: pa.array(column, pa.string()) for index, column in enumerate(columns)}
            yield make_batch(cells, np.arange(first, len(values)) + 1)

    def read(_used: Collection[int]) -> Batches:
        titles = [cell for row in top[: header or 0] for cell in row if cell]
        yield from FirstTable(table, titles).rows(batches())

    table = Table(
        [""] * len(top[0]) if header is None else top[header],
        f"sheet {quoted(name)} of a workbook, data from row {first + 1}",
        read,
        has_native_numbers=any(type(v) is float and v % 1 for row in values for v in row),
        warnings=warnings,
    )
    return table


def _choose_sheet(
    book: CalamineWorkbook, settings: InputFile, wanted: Wanted
) -> tuple[str, list[str]]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if (choice := settings.sheet) is not None:
        if isinstance(choice, int) and choice <= len(names):
            return names[choice - 1], []
        for name in names:
            if fold(name) == fold(str(choice)):
                return name, []
        raise InputError(f"There is no sheet {quoted(str(choice))}. It has {listed(names)}.")
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names
    if len(visible) == 1:
        return visible[0], []
    scores = {name: _score(book, name, wanted) for name in visible}
    best = [name for name in visible if scores[name] == max(scores.values())]
    if not best:
        raise InputError("The workbook has no sheet of cells. Save the table in it.")
    warning = (
        f"Only the sheet {quoted(best[0])} was read, though {listed(best[1:])} could be meant. "
        "Set `sheet` to choose."
    )
    return best[0], [warning] if best[1:] else []


def _score(book: CalamineWorkbook, name: str, wanted: Wanted) -> tuple[int, int]:
    """Score a sheet by the wanted names in one of its rows, then by having rows of numbers."""
    rows = _as_text(book.get_sheet_by_name(name).to_python(nrows=SAMPLE_ROWS))
    return max(map(wanted.count_in, rows), default=0), min(3, sum(map(has_number, rows)))


def _as_text(rows: list[Any]) -> list[list[str]]:
    return [list(map(_text, row)) for row in rows]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)
    if isinstance(value, bool):
        return str(value).upper()
    return value.isoformat() if isinstance(value, date) else str(value).strip()
