"""Weak signs that a column is the outcome, which settle it only where several agree."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Guess
from nestflow.tasks.init.columns import SampledColumn

Points = dict[SampledColumn, int]
_SIGN = 3
"""The points for a telling name. A place gives fewer."""
_MARGIN = 2
_FEW = 4


def weigh(found: Guess, columns: Sequence[SampledColumn]) -> Points:
    """Return the points of each candidate. `columns` are in the table's order."""
    points = {column: sum(_signs(found, column)) for column in columns}
    # Tables put the outcome before what explains it, or less often after.
    plausible = [column for column in columns if points[column] >= 0]
    if plausible:
        points[plausible[0]] += 2
        points[plausible[-1]] += len(plausible) > 1
    return points


def clear_leader(found: Guess, columns: Sequence[SampledColumn]) -> SampledColumn | None:
    """Return the column that several signs put well ahead of all others, if there is one."""
    points = weigh(found, columns)
    first, *rest = sorted(points, key=lambda column: -points[column])
    is_ahead = all(points[first] - points[other] >= _MARGIN for other in rest)
    # An experiment's few columns end in its result. In a panel or a survey, chance decides.
    enough = _SIGN + (1 if len(points) <= _FEW and "time" not in found.roles else 2)
    return first if is_ahead and points[first] >= enough else None


def challengers(points: Points, favourite: SampledColumn) -> list[SampledColumn]:
    """Return the columns with more to show than one that was chosen by ruling others out."""
    # A yes or no, however well named, is often a circumstance of the amount beside it.
    margin = 0 if favourite.is_binary else _MARGIN
    least = max(_SIGN, points[favourite] + margin)
    return [c for c in points if c is not favourite and points[c] >= least]


def is_vouched_for(found: Guess, column: SampledColumn) -> bool:
    """Return whether more than its place speaks for a column."""
    return sum(_signs(found, column)) > 0


def is_in_title(found: Guess, column: SampledColumn) -> bool:
    """Return whether the file is named after a column, as "patents.csv" is after "patent"."""
    # "schools.csv" is named after its units, and not after "school size".
    own, title = ({w.removesuffix("s") for w in s.split()} for s in (column.words, found.title))
    return any(len(word) >= 3 and not re.fullmatch(words.UNIT, word) for word in own & title)


def _signs(found: Guess, column: SampledColumn) -> Iterator[int]:
    if column.is_named("value"):
        yield _SIGN - 1  # It may be what something is worth.
    elif column.is_named(words.OUTCOME) or (column.is_binary and column.is_named(words.SUCCESS)):
        yield _SIGN + 1
    elif column.is_named(words.BACKGROUND):
        yield -_SIGN
    elif column.is_named(words.RESULT):
        yield _SIGN
    if is_in_title(found, column):
        yield _SIGN
    if _has_baseline(found, column):
        yield _SIGN
    if not column.is_binary and _seldom_changes(column, found.roles["unit"][0]):
        yield -_SIGN


def _has_baseline(found: Guess, column: SampledColumn) -> bool:
    """Return whether the table keeps a column's earlier value too, as it would an outcome's."""
    earlier = ("pre", "prior", "base", "baseline", "initial")
    names = {name for e in earlier for name in (f"{e} {column.words}", f"{column.words} {e}")}
    return any(other.words in names for other in found.sampled[:100])


def _seldom_changes(column: SampledColumn, unit: SampledColumn) -> bool:
    """Return whether a unit keeps its value for long stretches, as it does a rule or a setting."""
    order = np.argsort(unit.codes, kind="stable")
    steps = np.diff(column.numbers[order])[np.diff(unit.codes[order]) == 0]
    steps = steps[np.isfinite(steps)]
    # Rare events repeat their zero, and are outcomes all the same.
    is_rare_count = column.is_count and np.median(column.known) == 0
    return len(steps) >= 20 and np.mean(steps == 0) > 0.7 and not is_rare_count
