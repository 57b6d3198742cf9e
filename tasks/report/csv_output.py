"""CSV in which users' text stays text, in a spreadsheet and at a terminal."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, TextIO

from nestflow.tasks.phrases import without_controls

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?(e[-+]\d+)?|-inf")


def write_csv(names: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    """Write a header and rows."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerows(map(_defused, row) for row in chain([names], rows))


def _defused(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    is_formula = _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return without_controls(f"'{value}" if is_formula else value)
