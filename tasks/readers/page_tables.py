"""The cells of a page's tables, where a browser would put them and with the text it would show."""

import re
from collections.abc import Iterable
from html.parser import HTMLParser

from nestflow.tasks.readers.limits import check_area, check_width

_Attributes = dict[str, str | None]

_ROWS = ("tr", "row")
_CELLS = ("td", "th", "cell")
_ROW_GROUPS = ("thead", "tbody", "tfoot")
_BREAKS = ("br", "p", "div", "li", "hr")
_UNSEEN = ("script", "style", "template", "comment", "del", "s", "strike")
_VOID = ("br", "hr", "img", "input", "wbr", "col", "meta", "link")
_HIDING = r"(?i:display\s*:\s*none|visibility\s*:\s*hidden)"
_TO_THE_END = 10**9
# These stand in a cell's text for what its tags said, until all of it is known.
_BREAK, _RAISE, _LOWER, _LEVEL = "\x01", "\x02", "\x03", "\x04"
_MARKS = {"sup": _RAISE, "sub": _LOWER}
_REWRITES = (
    (rf"(?<=\d) ?[×x·] ?10{_RAISE}([-+−]?\d+){_LEVEL}", r"e\1"),
    # A power of ten can't be told from a 10 with a footnote, so it is left unreadable.
    (rf"^([-+−]?10){_RAISE}([-+−]?\d+){_LEVEL}", r"\1^\2"),
    # Any other superscript is a footnote's mark, whose digit would change the number before it.
    (rf"{_RAISE}[^{_LEVEL}]*", ""),
    (rf"(?<=\d){_LOWER}(?=\d)", "_"),
    (rf"[{_LOWER}{_LEVEL}]", ""),
    # With a space between them, two lines of digits would pass for one number with thousands.
    (rf"^([\W\d]*\d) ?(?:{_BREAK} ?)+(?=\d{{2,3}}(?![\d:]))", r"\1 | "),
    (_BREAK, " "),
)


class PageTable:
    """One table's cells, each as the pieces of its text."""

    def __init__(self) -> None:
        self.text: list[str] | None = None
        self.height = self.width = self.hidden_rows = self.repeats = 0
        self._column = 0
        self._cells: list[tuple[int, int, int, list[str]]] = []
        self._taken_until: dict[int, int] = {}
        self._group_ends: list[int] = []

    def add_row(self) -> None:
        self.height += 1
        self.text, self._column = None, 0

    def end_group(self) -> None:
        """End a head, body or foot, which no cell reaches out of."""
        self._taken_until.clear()
        self._group_ends.append(self.height)

    def add_cell(self, attributes: _Attributes) -> None:
        """Start a cell. Its text fills its first column, in each of its rows."""

        def number(name: str, default: int) -> int:
            text = attributes.get(name) or ""
            return int(text) if text.isdecimal() and len(text) < 10 else default

        if not self.height:
            self.add_row()
        row, column = self.height - 1, max(self._column, number("ss:index", 1) - 1)
        while self._taken_until.get(column, 0) > row:
            column += 1
        stop = row + (number("rowspan", 1 + number("ss:mergedown", 0)) or _TO_THE_END)
        self._column = column + max(1, number("colspan", 1 + number("ss:mergeacross", 0)))
        self.width = max(self.width, self._column if stop > row + 1 else column + 1)
        check_width(self.width)
        if stop > row + 1:
            self._taken_until |= dict.fromkeys(range(column, self._column), stop)
        self.text = []
        self._cells.append((row, stop, column, self.text))

    def grid(self) -> list[list[str]]:
        """Return the rows, all of one length, and count the cells that spans fill in `repeats`."""
        rows = [[""] * self.width for _ in range(self.height)]
        ends = iter([*self._group_ends, self.height])
        end = 0
        for first, stop, column, pieces in self._cells:
            while end <= first:
                end = next(ends)
            text = _shown("".join(pieces))
            self.repeats += min(stop, end) - first - 1
            for row in rows[first : min(stop, end)]:
                row[column] = text
        return rows


class PageParser(HTMLParser):
    """Collects a page's `tables`. Those that haven't ended are `unclosed` too."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[PageTable] = []
        self.unclosed: list[PageTable] = []
        self._hiding_classes = {"sortkey"}
        self._unseen: list[str] = []
        self._spanned = self._written = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, attributes = tag.removeprefix("ss:"), dict(attrs)
        if tag == "table":
            self.tables.append(PageTable())
            self.unclosed.append(self.tables[-1])
        elif self.unclosed and tag in _ROWS + _CELLS + _ROW_GROUPS:
            self._unseen.clear()
            self._place(self.unclosed[-1], tag, attributes)
        elif self._unseen:
            # Only tags of the same name matter to where the unseen part ends.
            self._unseen += [tag] * (tag == self._unseen[0])
        elif tag in _UNSEEN or self._is_hidden(attributes):
            self._unseen += [tag] * (tag not in _VOID)
        elif tag in _BREAKS or tag in _MARKS:
            self.handle_data(_MARKS.get(tag, _BREAK))

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if self.unclosed and tag == "table":
            self.unclosed.pop()
        elif self.unclosed and tag in _CELLS + _ROWS:
            self.unclosed[-1].text = None
        elif self.unclosed and tag in _ROW_GROUPS:
            self.unclosed[-1].end_group()
        elif self._unseen:
            del self._unseen[len(self._unseen) - (tag == self._unseen[0]) :]
        elif tag in _MARKS or (tag in _BREAKS and tag not in _VOID):
            self.handle_data(_LEVEL if tag in _MARKS else _BREAK)

    def handle_data(self, data: str) -> None:
        if self.cdata_elem == "style":
            self._hiding_classes.update(_hiding_classes(data))
        elif self.unclosed and not self._unseen and (text := self.unclosed[-1].text) is not None:
            text.append(data)

    def _place(self, table: PageTable, tag: str, attributes: _Attributes) -> None:
        before = table.height * table.width
        if tag in _ROW_GROUPS:
            table.end_group()
        elif tag in _ROWS:
            table.add_row()
            table.hidden_rows += self._is_hidden(attributes)
        elif self._is_hidden(attributes):
            table.text = None
        else:
            table.add_cell(attributes)
            self._written += 1
        if growth := table.height * table.width - before:
            self._spanned += growth
            check_area(
                self._spanned, self._written, f"row {table.height:,}, column {table.width:,}"
            )

    def _is_hidden(self, attributes: _Attributes) -> bool:
        return bool(attributes) and (
            "hidden" in attributes
            or re.search(_HIDING, attributes.get("style") or "") is not None
            or not self._hiding_classes.isdisjoint((attributes.get("class") or "").split())
        )


def parse_page(chunks: Iterable[str]) -> PageParser:
    """Parse a whole page."""
    page = PageParser()
    for chunk in chunks:
        page.feed(chunk)
    page.close()
    return page


def _hiding_classes(css: str) -> Iterable[str]:
    """Yield the classes that a plain rule hides. One within @media holds only at times."""
    depth, selectors = 0, ""
    for text, brace in re.findall(r"([^{}]*)([{}]|$)", css):
        if brace == "}" and depth == 1 and re.search(_HIDING, text):
            found = (re.fullmatch(r"(?:span)?\.([\w-]+)", s.strip()) for s in selectors.split(","))
            yield from (each[1] for each in found if each)
        depth, selectors = depth + (1 if brace == "{" else -1), text


def _shown(text: str) -> str:
    text = " ".join(text.split())
    if text.isprintable():
        return text
    text = text.strip(f" {_BREAK}")
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return " ".join(text.split())
