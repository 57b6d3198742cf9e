"""Tables as plain text and as Markdown, in which users' text stays text."""

import re
from collections.abc import Collection, Sequence
from io import StringIO

from rich.box import Box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nestflow.tasks.phrases import printable

Cells = Sequence[str]
# Dashes under the header and no other line, so that any terminal and any log can show it.
_RULE = Box("\n".join(["    ", "    ", " -- ", *["    "] * 5]), ascii=True)


def text_table(header: Cells, rows: Sequence[Cells], text_columns: Collection[int]) -> str:
    """Return aligned columns: text to the left, numbers to the right."""
    table = Table(box=_RULE, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(
            Text(printable(name)), justify="left" if index in text_columns else "right"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # Wide enough that no cell is folded or cut: a row stays one line, for grep and for logs.
    out = StringIO()
    Console(file=out, width=10**7, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines())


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
