"""Columns that hold more than plain numbers: true and false, labels, and numbers with flags."""

from collections import Counter
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from nestflow.sql import literal
from nestflow.tasks.families import Binding
from nestflow.tasks.ingest.queries import double
from nestflow.tasks.phrases import counted, quoted
from nestflow.tasks.readers.cells import FALSE_WORDS, FLAGGED, MISSING_WORDS, NUMERIC, TRUE_WORDS
from nestflow.tasks.study import Source

Cell = str | bool | int | float

_SAMPLE_CELLS = 5_000
_MAY_BE_TRUTH = ("value", "hits", "events", "controls", "covariates")
_TRUTH_WORDS = (*TRUE_WORDS, *FALSE_WORDS)
# A letter is a code for a missing number, but among words it is one of them.
_BLANKS = tuple(word for word in MISSING_WORDS if not (len(word) == 1 and word.isalpha()))


def holds(text: str, value: Cell) -> str:
    """Return SQL for whether a cell's `text` is a value that the study gives."""
    if isinstance(value, bool):
        words = (*TRUE_WORDS, "1") if value else (*FALSE_WORDS, "0")
        return f"upper({text}) in ({', '.join(map(literal, words))})"
    if isinstance(value, str):
        return f"{text} = {literal(value.strip())}"
    return f"try_cast({text} as double) = {double(value)}"


class Contents:
    """What one file's columns hold, judged by the first cells of each that aren't missing."""

    def __init__(self, settings: Source, family: Binding) -> None:
        self._settings, self._family = settings, family
        self._kinds: dict[str, str] = {}
        self._gaps: Counter[tuple[str, str]] = Counter()
        self._flagged, self._flag_example = 0, ""

    @property
    def labels(self) -> list[str]:
        """The covariates that hold labels."""
        return [role for role, kind in self._kinds.items() if kind == "label"]

    def readable(self, cells: pa.Table) -> pa.Table:
        """Return a batch with 1 and 0 in its columns of true and false."""
        for role in cells.column_names:
            if role not in self._kinds and role.partition("_")[0] in _MAY_BE_TRUTH:
                self._judge(role, cells[role])
            if self._kinds.get(role) == "truth":
                found = pc.index_in(pc.ascii_upper(cells[role]), pa.array(_TRUTH_WORDS))
                digits = pa.array(["1"] * len(TRUE_WORDS) + ["0"] * len(FALSE_WORDS)).take(found)
                cells = _with(cells, role, pc.coalesce(digits, cells[role]))
        return cells

    def without_flags(self, cells: pa.Table) -> pa.Table | None:
        """Return a batch with numbers like `2.1 p` made plain, or None if it has none."""
        before = self._flagged
        for role in cells.column_names:
            if role in self._family.all_columns or self._kinds.get(role) == "number":
                flagged = cells[role].filter(pc.match_substring_regex(cells[role], FLAGGED))
                if len(flagged):
                    self._flagged += len(flagged)
                    self._flag_example = self._flag_example or flagged[0].as_py()
                    cells = _with(cells, role, _unflagged(cells[role]))
        return cells if self._flagged > before else None

    def count_gaps(self, rows: pa.Table) -> None:
        """Count the converted rows that lack a control or a factor."""
        for key in ("controls", "factors"):
            for place, column in enumerate(getattr(self._settings, key)):
                self._gaps[key, str(column)] += pc.list_element(rows[key], place).null_count

    def notes(self) -> Iterator[str]:
        """Yield what users should hear about the file's cells."""
        if self._flagged:
            yield (
                f"Flags were dropped from {counted(self._flagged, 'number')}, such as "
                f"{quoted(self._flag_example)}. Check what they mean: the numbers count in full."
            )
        for (key, column), count in self._gaps.items():
            if count:
                yield (
                    f"The {key[:-1]} {quoted(column)} is missing in {counted(count, 'row')}. "
                    "Those rows count, with a typical value in its place."
                )

    def _judge(self, role: str, column: pa.ChunkedArray) -> None:
        blanks = pa.array([*_BLANKS, *(str(code).upper() for code in self._settings.missing)])
        for cells in (column[:_SAMPLE_CELLS], column):
            words = pc.ascii_upper(cells)
            is_filled = pc.invert(pc.is_in(words, blanks))
            if len(words := words.filter(is_filled)[:_SAMPLE_CELLS]):
                break
        else:
            return
        kind = "number"
        is_truth = pc.is_in(words, pa.array(_TRUTH_WORDS))
        if role.startswith("covariates"):
            # F may be female and N north, so a covariate's words are labels, whichever they are.
            plain = _unflagged(cells.filter(is_filled)[:_SAMPLE_CELLS])
            kind = "number" if _share(pc.match_substring_regex(plain, NUMERIC)) >= 0.5 else "label"
        elif _share(is_truth) > 0.5:
            kind = "truth"
        self._kinds[role] = kind


def _unflagged(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(column, FLAGGED, r"\1")


def _share(mask: pa.ChunkedArray) -> float:
    return pc.sum(mask).as_py() / len(mask)


def _with(cells: pa.Table, role: str, column: pa.ChunkedArray) -> pa.Table:
    return cells.set_column(cells.column_names.index(role), role, column)
