"""Tables in a web page or in Excel's XML of 2003, which many sites hand out named .xls."""

from html.parser import HTMLParser

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import quoted
from nestflow.tasks.readers.header import SAMPLE_ROWS, filled, has_number
from nestflow.tasks.readers.limits import MAX_SHEET_CELLS, check_width
from nestflow.tasks.readers.sheets import likeliest_sheet, named_sheet, open_sheet
from nestflow.tasks.readers.table import Table, Wanted
from nestflow.tasks.readers.text import TextFile, chunks, without_marks
from nestflow.tasks.study import InputFile

_OPENINGS = ("<!doctype", "<!--", "<html", "<?xml", "<table", "<meta", "<head", "<body", "<style")
_ROWS = ("tr", "row")
_CELLS = ("td", "th", "cell")
_BREAKS = ("br", "p", "div")
_UNSEEN = ("script", "style", "sup", "comment")
"""A superscript is a footnote's mark, whose digit would change the number before it."""


def is_markup(file: TextFile) -> bool:
    """Return whether a text is HTML or XML."""
    with file.open() as text:
        head = without_marks(text.read(4096)).lstrip().lower()
    return head.startswith(_OPENINGS) or (head.startswith("<") and "<table" in head)


def open_markup(file: TextFile, settings: InputFile, wanted: Wanted) -> Table:
    """Open a table of a page. Its tables count as sheets, named "1", "2", and so on."""
    page = _Page()
    with file.open() as text:
        for chunk in chunks(text):
            page.feed(chunk)
    page.close()
    grids = [table.grid() for table in page.tables]
    grids = [rows for rows in grids if any(filled(row) > 1 and has_number(row) for row in rows)]
    if not grids:
        raise InputError(
            "It is a web page or XML with no table of numbers, perhaps from a failed download. "
            "Download it again, or save it as CSV."
        )
    if page.unclosed:
        raise InputError("Its table never ends, so the file looks half written. Download it again.")
    sheets = {str(place): rows for place, rows in enumerate(grids, 1)}
    if settings.sheet is None:
        name, warnings = likeliest_sheet(list(sheets), lambda n: sheets[n][:SAMPLE_ROWS], wanted)
    else:
        name, warnings = named_sheet(list(sheets), settings.sheet), []
    table = open_sheet(sheets[name], f"table {quoted(name)} of a web page or XML", settings, wanted)
    table.warnings += [*file.warnings, *warnings]
    return table


class _PageTable:
    """One table's cells, each as the pieces of its text."""

    def __init__(self) -> None:
        self.rows: list[dict[int, list[str]]] = []
        self.text: list[str] | None = None
        self.column = self.width = 0
        self.hanging: dict[int, tuple[int, list[str]]] = {}

    def add_row(self) -> None:
        """Start a row with the cells that reach down into it."""
        row = len(self.rows)
        self.hanging = {at: cell for at, cell in self.hanging.items() if cell[0] > row}
        self.rows.append({at: text for at, (_, text) in self.hanging.items()})
        self.text, self.column = None, 0
        self._check_size()

    def add_cell(self, attributes: dict[str, str | None]) -> None:
        def number(name: str, default: int) -> int:
            text = attributes.get(name) or ""
            return int(text) if text.isdecimal() and len(text) < 10 else default

        if not self.rows:
            self.add_row()
        self.column = max(self.column, number("ss:index", 1) - 1)
        while self.column in self.rows[-1]:
            self.column += 1
        self.text = self.rows[-1][self.column] = []
        if (height := number("rowspan", 1 + number("ss:mergedown", 0))) > 1:
            self.hanging[self.column] = len(self.rows) - 1 + height, self.text
        self.width = max(self.width, self.column + 1)
        self.column += max(1, number("colspan", 1 + number("ss:mergeacross", 0)))
        self._check_size()

    def _check_size(self) -> None:
        check_width(self.width)
        if self.width * len(self.rows) > MAX_SHEET_CELLS:
            raise InputError(f"A table is past the limit of {MAX_SHEET_CELLS:,} cells.")

    def grid(self) -> list[list[str]]:
        columns = range(self.width)
        return [[" ".join("".join(row.get(i, ())).split()) for i in columns] for row in self.rows]


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_PageTable] = []
        self.unclosed: list[_PageTable] = []
        self.is_unseen = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        self.is_unseen = tag in _UNSEEN or (self.is_unseen and tag not in _CELLS)
        if tag == "table":
            self.tables.append(_PageTable())
            self.unclosed.append(self.tables[-1])
        elif self.unclosed and tag in _ROWS:
            self.unclosed[-1].add_row()
        elif self.unclosed and tag in _CELLS:
            self.unclosed[-1].add_cell(dict(attrs))
        elif tag in _BREAKS:
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag in _UNSEEN:
            self.is_unseen = False
        elif self.unclosed and tag == "table":
            self.unclosed.pop()
        elif self.unclosed and tag in _CELLS + _ROWS:
            self.unclosed[-1].text = None

    def handle_data(self, data: str) -> None:
        if self.unclosed and not self.is_unseen and (text := self.unclosed[-1].text) is not None:
            text.append(data)
