"""Excel and OpenDocument workbooks."""

import zipfile
import zlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import printable, quoted
from nestflow.tasks.readers.header import SAMPLE_ROWS
from nestflow.tasks.readers.limits import MAX_SHEET_CELLS, check_expansion
from nestflow.tasks.readers.sheets import is_blank, likeliest_sheet, named_sheet, open_sheet
from nestflow.tasks.readers.survey import Merge, survey
from nestflow.tasks.readers.table import Table, Wanted
from nestflow.tasks.readers.text import ZIP_MAGIC
from nestflow.tasks.study import InputFile

_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")


def is_zipped_workbook(path: Path) -> bool:
    """Return whether a zip archive is a workbook."""
    with _explained(), zipfile.ZipFile(path) as archive:
        return bool(set(_PARTS) & set(archive.namelist()))


def open_workbook(path: Path, settings: InputFile, wanted: Wanted) -> Table:
    """Open a sheet of a workbook."""
    size, merges = path.stat().st_size, {}
    with _explained(), path.open("rb") as file:
        if file.peek(4).startswith(ZIP_MAGIC):
            with zipfile.ZipFile(path) as archive:
                check_expansion(sum(member.file_size for member in archive.infolist()), size)
                merges = survey(archive, size)
        with CalamineWorkbook.from_filelike(file) as book:
            name, warnings = _choose_sheet(book, settings, wanted)
            sheet = book.get_sheet_by_name(name)
            values = list(_rows(sheet))
            _fill_down(values, sheet.merged_cell_ranges or merges.get(name, []))
    table = open_sheet(values, f"sheet {quoted(name)} of a workbook", size, settings, wanted)
    table.warnings += warnings
    return table


def _rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    """Yield the rows from the first cell on. Blank ones are one list, to spare the memory."""
    if sheet.start is None or sheet.end is None:
        return
    blank, margin = [""] * (sheet.end[1] + 1), [""] * sheet.start[1]
    for row in sheet.iter_rows():
        yield blank if is_blank(row) else margin + row


def _fill_down(values: list[list[Any]], merges: Iterable[Merge]) -> None:
    """Give each row that a merged cell covers its value, unless the row has nothing else."""
    filled = [index for index, row in enumerate(values) if not is_blank(row)]
    for (top, column), (bottom, _) in set(merges):
        if top < len(values) and column < len(values[top]):
            for index in filled[bisect_right(filled, top) : bisect_right(filled, bottom)]:
                values[index][column] = values[top][column]


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PasswordError:
        raise InputError("The workbook has a password. Save it without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, ExpatError, ValueError) as error:
        # A binary workbook isn't surveyed, so its size is found only here.
        if "limit exceeded" in str(error):
            raise InputError(
                f"A sheet is past the limit of {MAX_SHEET_CELLS:,} cells. Delete its stray cells, "
                "or save it as CSV."
            ) from None
        raise InputError(
            f"It is cut short or damaged ({printable(str(error))}). Download or save it again."
        ) from None


def _choose_sheet(
    book: CalamineWorkbook, settings: InputFile, wanted: Wanted
) -> tuple[str, list[str]]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if not names:
        raise InputError("The workbook has no sheet of cells. Save the table in it.")
    if settings.sheet is not None:
        return named_sheet(names, settings.sheet), []
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names
    return likeliest_sheet(
        visible, lambda name: list(islice(_rows(book.get_sheet_by_name(name)), SAMPLE_ROWS)), wanted
    )
