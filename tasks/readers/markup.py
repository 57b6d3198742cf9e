"""Tables in a web page or in Excel's XML of 2003, which many sites hand out named .xls."""

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import counted, quoted
from nestflow.tasks.readers.header import SAMPLE_ROWS, filled, has_number
from nestflow.tasks.readers.limits import check_repeats
from nestflow.tasks.readers.page_tables import parse_page
from nestflow.tasks.readers.sheets import likeliest_sheet, named_sheet, open_sheet
from nestflow.tasks.readers.table import Table, Wanted
from nestflow.tasks.readers.text import TextFile, chunks, without_marks
from nestflow.tasks.study import InputFile

_OPENINGS = ("<!doctype", "<!--", "<html", "<?xml", "<table", "<meta", "<head", "<body", "<style")


def is_markup(file: TextFile) -> bool:
    """Return whether a text is HTML or XML."""
    with file.open() as text:
        head = without_marks(text.read(4096)).lstrip().lower()
    return head.startswith(_OPENINGS) or (head.startswith("<") and "<table" in head)


def open_markup(file: TextFile, settings: InputFile, wanted: Wanted) -> Table:
    """Open a table of a page. Its tables count as sheets, named "1", "2", and so on."""
    with file.open() as text:
        page = parse_page(chunks(text))
    grids = [(table.grid(), table.hidden_rows) for table in page.tables]
    size = file.path.stat().st_size
    check_repeats(sum(table.repeats for table in page.tables), size)
    grids = [grid for grid in grids if any(has_number(row) and filled(row) > 1 for row in grid[0])]
    if not grids:
        raise InputError(
            "It is a web page or XML with no table of numbers, perhaps from a failed download. "
            "Download it again, or save it as CSV."
        )
    if page.unclosed:
        raise InputError("Its table never ends, so the file looks half written. Download it again.")
    sheets = {str(place): rows for place, (rows, _) in enumerate(grids, 1)}
    if settings.sheet is None:
        name, warnings = likeliest_sheet(list(sheets), lambda n: sheets[n][:SAMPLE_ROWS], wanted)
    else:
        name, warnings = named_sheet(list(sheets), settings.sheet), []
    if hidden := grids[int(name) - 1][1]:
        warnings.append(
            f"The page hides {counted(hidden, 'row')} of the table, as one with several pages "
            "does. They count like the others: delete any that aren't data."
        )
    place = f"table {quoted(name)} of a web page or XML"
    table = open_sheet(sheets[name], place, size, settings, wanted)
    table.warnings += [*file.warnings, *warnings]
    return table
