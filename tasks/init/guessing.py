"""Guessing a table's layout, columns and family from its names and first rows."""

import re
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import listed
from nestflow.tasks.readers import Table
from nestflow.tasks.readers.cells import MISSING_WORDS, NUMERIC, TOTAL
from nestflow.tasks.readers.table import fold

_SAMPLE_CELLS = 2_000_000
_DATE = (
    r"(?i)^(\d{4}[-/]\d\d?([-/]\d\d?.*)?|\d\d?[-/.]\d\d?[-/.]\d{2,4}.*|\d{4}\.\d\d?\.\d\d?|"
    r"\d\d?/\d{4}|\d{4}[- ]?[QHMW]\d\d?|[QH]\d[- ]?\d{4}|"
    r"(\d\d?[- ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d[\d, ]+)$"
)
_DATE_IN_DIGITS = r"^(18|19|20)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?$"
_RETURNS = r"(.* )?(m?retx?|returns?)( .*)?"
_PRICES = r"(.* )?(price|prc|nav|close)"
_NAMES = {
    "time": r"(.* )?(date|time|timestamp|datetime|period|month|year|quarter|week|day)|year ?id|"
    r"caldt|yyyymm(dd)?|t",
    "unit": r"(.* )?id|unit|(player|fund|gene|user|item|store)(id)?|permno|ticker|symbol|isin|"
    r"cusip|crsp fundno|subject|study|school|hospital",
    "label": r"(.* )?(name|label|title)",
    "hits": r"h|hits|successes|success|conversions|clicks|wins|made|events",
    "trials": r"ab|at bats|n|trials|attempts|visits|visitors|impressions|games|total",
    "estimate": r"est|estimate|effect( size)?|beta|coef(ficient)?|yi|lift|log ?fc|mean",
    "standard_error": r"sei?|sem|std\.? ?err(or)?|standard error",
    "value": rf"{_RETURNS}|{_PRICES}|value|y|score|measurement|result|outcome|response",
    "weight": r"weights?|wt?",
    "shape": r"shape",
}


@dataclass(frozen=True, eq=False)
class _Column:
    name: str
    reference: str | int
    distinct: int
    is_unique: bool
    is_empty: bool
    is_numeric: bool
    is_whole: bool
    is_date: bool
    may_be_date: bool
    cells: pa.ChunkedArray

    def is_named(self, pattern: str) -> bool:
        return re.fullmatch(pattern, fold(self.name)) is not None


@dataclass
class Guess:
    """A family, the `[source]` keys with the reason for each, and a likely cohort column."""

    family: str = "normal"
    why: str = "the values are plain measurements"
    keys: dict[str, tuple[Any, str]] = field(default_factory=dict)
    cohort: str | int | None = None


def guess(table: Table) -> Guess:
    """Return the likeliest reading of a table."""
    columns = _profile(table)
    time = _time(columns)
    others = [column for column in columns if column is not time]
    unit = _unit(others, time)
    numbers = [c for c in others if c is not unit and c.is_numeric and not c.is_date]
    if not numbers:
        raise InputError(f"None of the columns {listed(table.names)} holds measurements.")
    found = Guess()
    if unit is None and time is not None:
        _wide(found, "time", time, numbers, columns)
    elif unit is None:
        raise InputError(
            f"None of the columns {listed(table.names)} seems to name a unit or a time. "
            'Add one named "id".'
        )
    elif _is_paired(found, numbers) or not _is_wide(unit, time, numbers):
        _long(found, unit, time, numbers)
    else:
        _wide(found, "unit", unit, numbers, columns)
    if unit is not None:
        _describe_units(found, unit, [column for column in others if column is not unit])
    return found


def _profile(table: Table) -> list[_Column]:
    if not table.names:
        raise InputError("It has no columns.")
    with closing(table.read(range(len(table.names)))) as batches:
        sample = next((batch for batch in batches if len(batch)), None)
    if sample is None:
        raise InputError("It has no rows below its header.")
    sample = sample.filter(pc.is_null(sample["fault"]))[: _SAMPLE_CELLS // len(table.names)]
    folded = [fold(name) for name in table.names]
    repeated = {name for name, count in Counter(folded).items() if count > 1}
    columns = []
    for index, name in enumerate(table.names):
        written = sample[str(index)].drop_null()
        cells = written.filter(pc.invert(pc.is_in(pc.utf8_upper(written), pa.array(MISSING_WORDS))))
        distinct = len(pc.unique(written))
        columns.append(
            _Column(
                name,
                reference=name if name and folded[index] not in repeated else index + 1,
                distinct=distinct,
                is_unique=distinct == len(sample),
                is_empty=not pc.any(pc.not_equal(written, "")).as_py(),
                is_numeric=_mostly(cells, NUMERIC),
                is_whole=_mostly(cells, r"^\d+$"),
                is_date=_mostly(cells, _DATE),
                may_be_date=_mostly(cells, _DATE_IN_DIGITS),
                cells=sample[str(index)],
            )
        )
    return [column for column in columns if not column.is_empty]


def _mostly(cells: pa.ChunkedArray, pattern: str) -> bool:
    return (pc.mean(pc.match_substring_regex(cells, pattern)).as_py() or 0) >= 0.8


def _named(columns: list[_Column], role: str) -> _Column | None:
    return next((column for column in columns if column.is_named(_NAMES[role])), None)


def _time(columns: list[_Column]) -> _Column | None:
    dates = [column for column in columns if column.is_date]
    digits = [column for column in columns if column.may_be_date]
    # A "month" of 1 to 12 isn't a time by itself, and a "time" may be the measurement.
    counters = [column for column in columns if column.is_whole and column.is_named("period|t")]
    unnamed = [column for column in digits if column.reference == 1]
    found = _named(dates, "time") or _named(digits, "time")
    return found or next(iter(dates + counters + unnamed), None)


def _unit(columns: list[_Column], time: _Column | None) -> _Column | None:
    texts = [column for column in columns if not column.is_numeric and not column.is_date]
    ids = [column for column in columns if column in texts or column.is_whole]
    named = [column for column in ids if column.is_named(_NAMES["unit"])]
    if time is not None and time.is_unique and not any(c.distinct > 1 for c in named or texts):
        return None if len(columns) > 3 or not (named or texts) else (named or texts)[0]
    has_unique_id = any(column.is_unique for column in named + texts)
    measures = sum(column.is_numeric and column not in named for column in columns)
    for candidates in (named, texts):
        # An id that is new on every row numbers the rows, if another column groups them.
        repeating = [column for column in candidates if not column.is_unique]
        if repeating and (time is not None or measures < 2 or not has_unique_id):
            return max(repeating, key=lambda column: column.distinct)
    if named or texts:
        return max(named or texts, key=lambda column: column.distinct)
    is_panel = time is None or not time.is_unique
    return columns[0] if is_panel and len(columns) > 1 and columns[0].is_whole else None


def _is_paired(found: Guess, numbers: list[_Column]) -> bool:
    """Choose the family whose pair of columns the table has, if there is one."""
    for family, roles in (
        ("binomial", ("hits", "trials")),
        ("known_variance", ("estimate", "standard_error")),
        ("gamma_rate", ("value", "shape")),
    ):
        eligible = [column for column in numbers if column.is_whole or family != "binomial"]
        first, second = (_named(eligible, role) for role in roles)
        if first and second:
            found.family, found.why = family, f"there are columns of {roles[0]} and {roles[1]}"
            found.keys |= {roles[0]: (first.reference, "by its name")}
            found.keys |= {roles[1]: (second.reference, "by its name")}
            return True
    return False


def _is_wide(unit: _Column, time: _Column | None, numbers: list[_Column]) -> bool:
    return time is None and unit.is_unique and len(numbers) > 1 and not _named(numbers, "weight")


def _wide(
    found: Guess, role: str, index: _Column, numbers: list[_Column], columns: list[_Column]
) -> None:
    across = "replicate" if role == "unit" else "unit"
    found.keys["layout"] = "wide", f"a row a {role}, a column a {across}"
    found.keys[role] = index.reference, "it is different on every row"
    values = {c.reference for c in numbers if c.name and not TOTAL.fullmatch(c.name)}
    if ignored := [c.reference for c in columns if c is not index and c.reference not in values]:
        found.keys["ignore"] = ignored, "these hold no measurements"


def _long(found: Guess, unit: _Column, time: _Column | None, numbers: list[_Column]) -> None:
    keys = {"unit": (unit.reference, "it looks like an id")}
    if time is not None:
        keys["time"] = time.reference, "it looks like a time"
    found.keys = keys | found.keys
    if found.family != "normal":
        return
    weight = _named(numbers, "weight") if len(numbers) > 1 else None
    numbers = [column for column in numbers if column is not weight]
    named = next((c for c in numbers if c.is_named(_RETURNS)), None) or _named(numbers, "value")
    value = named or ([column for column in numbers if not column.is_whole] or numbers)[-1]
    found.keys["value"] = value.reference, "by its name" if named else "the last column of numbers"
    if time is not None and value.is_named(f"{_RETURNS}|{_PRICES}"):
        found.family, found.why = "sharpe", 'these look like returns; "normal" gives their means'
        if not value.is_named(_RETURNS):
            found.keys["prices"] = True, "by the column's name"
    elif weight:
        found.keys["weight"] = weight.reference, "by its name"


def _describe_units(found: Guess, unit: _Column, others: list[_Column]) -> None:
    used = [value for value, _ in found.keys.values()]
    others = [column for column in others if column.reference not in used]
    names = [c for c in others if not c.is_numeric and c.distinct > unit.distinct / 2]
    if "layout" not in found.keys and (label := _named(names, "label")):
        found.keys["label"] = label.reference, "by its name"
    few = (column for column in others if 1 < column.distinct <= min(20, unit.distinct / 10))
    found.cohort = next((column.reference for column in few if _is_trait(column, unit)), None)


def _is_trait(column: _Column, unit: _Column) -> bool:
    """Return whether each unit has one value of a column."""
    pairs = pc.binary_join_element_wise(unit.cells, column.cells, "\0")
    return len(pc.unique(pairs)) <= unit.distinct
