"""A delimited file's delimiter, header and width, from its first lines."""

import csv
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from nestflow.tasks.readers.header import SAMPLE_ROWS, extent, filled, has_number
from nestflow.tasks.readers.levels import Heading, find_heading
from nestflow.tasks.readers.limits import check_width
from nestflow.tasks.readers.table import Wanted
from nestflow.tasks.readers.text import TextFile, without_marks
from nestflow.tasks.study import InputFile

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In order of preference: text holds commas and spaces by chance more often than the others."""
_SAMPLE_CHARACTERS = 2**21
_QUOTED_NAMES = re.compile(r'"[^"]*"( "[^"]*")+\n')
_GEO_START = re.compile(r'"?(!Series_|\^(DATABASE|DATASET|SAMPLE) = )')
_GEO_TABLE = re.compile(r'"?!(series_matrix|dataset|sample)_table_begin')


@dataclass(frozen=True)
class Dialect:
    """How a delimited file is laid out.

    Attributes:
        names: the header's cells. A row may fill no more cells than there are names.
        width: the number of cells in most rows, or in the header if that names more.
        skip: the number of lines before the first row of data.
        titles: the text above the header.
        drops_empty_cells: whether rows often stop short, as when trailing empty cells are left out.
        pads_quotes: whether spaces stand between a delimiter and an opening quote.
        has_row_names: whether each row starts with a name that the header has no cell for.
    """

    delimiter: str
    names: list[str]
    width: int
    skip: int
    titles: list[str]
    drops_empty_cells: bool
    pads_quotes: bool
    has_row_names: bool
    heading: Heading


def sniff(file: TextFile, settings: InputFile, wanted: Wanted) -> Dialect:
    """Work out a file's dialect, except where the study file sets it."""
    if settings.header_row is None and (row := _geo_header_row(file)):
        settings = settings.model_copy(update={"header_row": row})
    lines = _first_lines(file, settings.header_row or 0)
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE) if lines else None
    if declared:
        lines[0] = "\n"
    if lines and _GEO_START.match(lines[0]):
        above = max(0, (settings.header_row or 0) - 1)
        lines[:above] = ["\n"] * len(lines[:above])
    is_r = bool(lines and _QUOTED_NAMES.fullmatch(lines[0]))
    delimiter = (
        settings.delimiter
        or (declared[1] if declared and declared[1].isascii() else None)
        or (" " if is_r else None)
        or max(DELIMITERS, key=lambda mark: _fit(_split(lines, mark)[0], mark, wanted))
    )
    rows, starts = _split([unescaped(line) for line in lines] if is_r else lines, delimiter)
    check_width(max(map(len, rows), default=0))
    heading = find_heading(rows, starts[:-1], settings, wanted)
    first = heading.data
    data = _first_block(rows[first:])
    usual = Counter(map(len, data)).most_common(1)[0][0] if data else 1
    names = heading.names or [""] * usual
    first_line = "".join(lines[starts[first] - 1 : starts[first]])
    has_row_names = _has_row_names(names, data, delimiter, first_line.startswith('"'))
    names = [""] * has_row_names + names
    width = max(usual, extent(names))
    short = sum(len(row) < extent(names) for row in data)
    return Dialect(
        delimiter,
        names[:width],
        width,
        skip=starts[first] - 1,
        titles=[cell for row in rows[: heading.top] for cell in row if cell],
        drops_empty_cells=short >= max(2, len(data) / 10) and all(row[-1] for row in data),
        pads_quotes=any(f'{delimiter} "' in line.replace('""', "") for line in lines),
        has_row_names=has_row_names,
        heading=heading,
    )


def unescaped(text: str) -> str:
    """Double the quotes that R escapes with a backslash, as CSV would."""
    return re.sub(r'\\"(?![\t,;\n])', '""', text)


def _geo_header_row(file: TextFile) -> int | None:
    """Return the line below the mark with which a file from GEO ends its long preamble."""
    with file.open() as text:
        if not _GEO_START.match(without_marks(text.readline())):
            return None
        for number, line in enumerate(text, 2):
            if _GEO_TABLE.match(line):
                return number + 1
    return None


def _has_row_names(
    names: list[str], data: list[list[str]], delimiter: str, is_quoted: bool
) -> bool:
    """Return whether the header is one cell short, as R's write.table leaves it.

    An unquoted comma or space in every row, as in `0,5` or `Ann Lee`, gives the same widths.
    """
    if not data or not all(names) or any(len(row) != len(names) + 1 for row in data):
        return False
    firsts = [row[0] for row in data]
    if len(set(firsts)) < len(firsts) or sum(bool(row[-1]) for row in data) <= len(data) / 2:
        return False
    if delimiter not in ", " or firsts == [str(number + 1) for number in range(len(data))]:
        return True
    has_split_names = not is_quoted and not has_number([row[1] for row in data])
    if delimiter == " ":
        return not has_split_names
    are_halves = all(re.fullmatch(r"\d+%?", row[-1]) for row in data)
    has_points = any(re.fullmatch(r"-?\d*\.\d+", cell) for row in data for cell in row[1:])
    return not has_split_names and (has_points or not are_halves)


def _first_lines(file: TextFile, before: int) -> list[str]:
    with file.open() as text:
        lines = list(islice(text, before + 5)) + text.readlines(_SAMPLE_CHARACTERS)
    return [without_marks(line) for line in lines[: before + SAMPLE_ROWS]]


def _split(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Return the rows, and the line on which each starts and the next would."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, starts = [], [1]
    # A cell too long for the csv module only ends the sample.
    with suppress(csv.Error):
        for row in reader:
            rows.append([cell.strip() for cell in row])
            starts.append(reader.line_num + 1)
    return rows, starts


def _fit(rows: list[list[str]], delimiter: str, wanted: Wanted) -> tuple[bool, bool, float]:
    """Score a delimiter by the names it reveals, then by how many rows it splits alike."""
    split = [row for row in rows if len(row) > 1]
    has_names = any(map(wanted.is_in, split))
    alike = max(Counter(map(len, split)).values(), default=0)
    has_numbers = any(map(has_number, split))
    if delimiter == " ":
        return has_names, False, alike if has_numbers else -1
    return has_names, has_numbers, alike


def _first_block(rows: list[list[str]]) -> list[list[str]]:
    """Return the rows of data, stopping at a gap that a title or another header follows."""
    block: list[list[str]] = []
    after_gap = False
    for row in rows:
        if block and after_gap and any(row) and not has_number(row):
            break
        if filled(row) > 1:
            block.append(row)
        after_gap = not any(row)
    # The sentences of a long footer can outnumber the rows.
    numbered = [row for row in block if has_number(row)]
    return numbered if block and has_number(block[0]) else block
