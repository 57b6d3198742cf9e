"""A look through a workbook's XML before it is loaded, for its true size and its merged cells.

calamine holds the whole rectangle that a sheet's cells span, and a sheet's own <dimension> may be
absent or wrong.
"""

import re
from collections import defaultdict
from functools import lru_cache
from string import ascii_letters, digits
from typing import IO
from xml.parsers import expat
from zipfile import ZipFile

from nestflow.tasks.readers.limits import LONG_CELL, check_area, check_long_text, check_repeats

Merge = tuple[tuple[int, int], tuple[int, int]]
"""The row and column, from 0, of a merged cell's first and last corners."""
_Attributes = dict[str, str]
_FILLED = {
    "table:formula",
    *(f"office:{kind}value" for kind in ("", "string-", "date-", "time-", "boolean-")),
    "office:value-type",
}


def survey(archive: ZipFile, size: int) -> dict[str, list[Merge]]:
    """Refuse a workbook of `size` bytes that is past the limits. Return an ODS file's merges."""
    if "content.xml" in archive.namelist():
        document = _OpenDocument(size)
        with archive.open("content.xml") as part:
            document.parse(part)
        return document.merges
    book = _OfficeXml(size)
    parts = [
        name for name in archive.namelist() if re.match(r"(?i)xl/(worksheets/)?[^/]*\.xml$", name)
    ]
    for name in sorted(parts, key=lambda name: "sharedstrings" not in name.lower()):
        with archive.open(name) as part:
            book.parse(part)
    return {}


class _Extent:
    """How much a workbook's sheets hold, as far as they have been parsed."""

    def __init__(self, size: int) -> None:
        self.size, self.parser = size, expat.ParserCreate()
        self.spanned = self.written = self.repeats = self.long_text = 0
        self.height = self.width = self.row = self.column = 0

    def parse(self, part: IO[bytes]) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.start
        self.parser.ParseFile(part)
        self.end_sheet()

    def start(self, tag: str, attributes: _Attributes) -> None:
        raise NotImplementedError

    def reach(self, row: int, column: int) -> None:
        self.written += 1
        if row > self.height:
            self.height = row
        if column > self.width:
            self.width = column

    def end_sheet(self) -> None:
        self.spanned += self.height * self.width
        check_area(self.spanned, self.written, f"cell {_letters(self.width)}{self.height}")
        check_long_text(self.long_text, self.size)
        check_repeats(self.repeats, self.size)
        self.height = self.width = self.row = self.column = 0


class _OfficeXml(_Extent):
    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.lengths: list[int] = []
        self.has_long_text = self.is_shared = False
        self.reference = ""

    def start(self, tag: str, attributes: _Attributes) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self.reference, self.is_shared = attributes.get("r", ""), attributes.get("t") == "s"
            letters = self.reference.rstrip(digits)
            self.column = _number(letters) if letters else self.column + 1
        elif tag in ("v", "is"):
            self.reach(int(self.reference.lstrip(ascii_letters) or self.row), self.column)
            if self.has_long_text:
                self.parser.CharacterDataHandler = self._use_text if self.is_shared else None
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "si":
            self.lengths.append(0)
            self.parser.CharacterDataHandler = self._measure_text

    def _measure_text(self, text: str) -> None:
        self.lengths[-1] += len(text)
        self.has_long_text |= self.lengths[-1] > LONG_CELL

    def _use_text(self, index: str) -> None:
        if index.isdecimal() and int(index) < len(self.lengths):
            self.long_text += max(0, self.lengths[int(index)] - LONG_CELL)


class _OpenDocument(_Extent):
    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.merges: dict[str, list[Merge]] = defaultdict(list)
        self.name = ""
        self.n_rows = self.n_copies = 1

    def start(self, tag: str, attributes: _Attributes) -> None:
        def count(name: str) -> int:
            return int(attributes.get(f"table:number-{name}", 1))

        if tag in ("table:table-cell", "table:covered-table-cell"):
            first = self.row - self.n_rows, self.column
            self.column += (n_columns := count("columns-repeated"))
            is_filled = not _FILLED.isdisjoint(attributes)
            self.n_copies = self.n_rows * n_columns * is_filled
            self.parser.CharacterDataHandler = self._measure_text if self.n_copies > 1 else None
            if is_filled:
                self.reach(self.row, self.column)
                self.repeats += self.n_copies - 1
                self._measure_text(attributes.get("office:string-value", ""))
            if (height := count("rows-spanned")) > 1:
                self.merges[self.name].append((first, (first[0] + height - 1, first[1])))
        elif tag == "table:table-row":
            self.n_rows, self.column = count("rows-repeated"), 0
            self.row += self.n_rows
        elif tag == "text:s":
            self.long_text += self.n_copies * int(attributes.get("text:c", 1))
        elif tag == "table:table":
            self.end_sheet()
            self.name = attributes.get("table:name", "")

    def _measure_text(self, text: str) -> None:
        self.long_text += self.n_copies * len(text)


@lru_cache(2**14)
def _number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters.upper()[::-1]))


def _letters(number: int) -> str:
    return _letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number > 0 else ""
