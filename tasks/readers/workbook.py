"""Excel and OpenDocument workbooks."""

import re
import zipfile
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import quoted
from nestflow.tasks.readers.header import SAMPLE_ROWS
from nestflow.tasks.readers.limits import MAX_SHEET_CELLS, check_expansion
from nestflow.tasks.readers.sheets import likeliest_sheet, named_sheet, open_sheet
from nestflow.tasks.readers.table import Table, Wanted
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
    table = open_sheet(values, f"sheet {quoted(name)} of a workbook", settings, wanted)
    table.warnings += warnings
    return table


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
        visible, lambda name: book.get_sheet_by_name(name).to_python(nrows=SAMPLE_ROWS), wanted
    )
