"""Tables as plain text and as Markdown, in which users' text stays text."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from nestflow.tasks.phrases import printable

Cells = Sequence[str]


def text_table(header: Cells, rows: Sequence[Cells], text_columns: Collection[int]) -> str:
    """Return aligned columns: text to the left, numbers to the right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])

    def pad(index: int, cell: str) -> str:
        space = " " * (widths[index] - _width(cell))
        return cell + space if index in text_columns else space + cell

    return "\n".join("  ".join(map(pad, range(len(line)), line)).rstrip() for line in lines)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def markdown_text(text: str) -> str:
    """Return Markdown that shows `text` as it is: no markup, no HTML and no link."""
    escaped = re.sub(r"[\\`*_\[\]<>|&~#!$]|^[-+]", r"\\\g<0>", printable(text))
    # A renderer makes links of bare addresses whatever is escaped, but not across a code span.
    return re.sub(r"(?i)(?:www\.|://|@)+", r"`\g<0>`", escaped)


def markdown_table(header: Cells, rows: Sequence[Cells], text_columns: Collection[int]) -> str:
    """Return a Markdown table."""
    rule = [":--" if index in text_columns else "--:" for index in range(len(header))]
    cells = [
        [markdown_text(cell) if index in text_columns else cell for index, cell in enumerate(row)]
        for row in rows
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, rule, *cells))
