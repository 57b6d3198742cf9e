"""What the values of several columns show, whatever they are called."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

import numpy as np

from nestflow.tasks.init.columns import SampledColumn, correlation

Triple = tuple[SampledColumn, SampledColumn, SampledColumn]
ENOUGH_ROWS = 8
"""With fewer, one column may stay below another by chance."""
_MOST_COLUMNS = 16
_ROWS_COMPARED = 500


def never_exceeds(part: SampledColumn, whole: SampledColumn) -> bool:
    """Return whether one column stays at or below another, but for a few slips."""
    gaps = whole.numbers - part.numbers
    gaps = gaps[np.isfinite(gaps)]
    return bool(len(gaps)) and np.mean(gaps >= 0) >= 0.98


def grows_with(part: SampledColumn, whole: SampledColumn) -> bool:
    """Return whether a count rises with its supposed total, or that total is fixed."""
    roots = (np.where(c.numbers < 0, np.nan, c.numbers) ** 0.5 for c in (part, whole))
    return np.ptp(whole.known) == 0 or correlation(*roots) > 0.3


def _rows(*columns: SampledColumn) -> np.ndarray:
    rows = np.array([column.numbers[:_ROWS_COMPARED] for column in columns])
    return rows[:, np.isfinite(rows).all(axis=0)]


def _varied(columns: Sequence[SampledColumn]) -> list[SampledColumn]:
    varied = [column for column in columns if column.distinct >= 4]
    return varied if len(varied) <= _MOST_COLUMNS else []


def ratios(columns: Sequence[SampledColumn]) -> Iterator[Triple]:
    """Yield each numerator, positive denominator and quotient, which may be per 100 or 1,000."""
    for top, bottom, quotient in permutations(_varied(columns), 3):
        rows = _rows(top, bottom, quotient)
        a, b, c = rows[:, (rows != 0).all(axis=0)]
        if len(a) >= ENOUGH_ROWS and (b > 0).all() and np.ptp(b) > 0.2 * np.median(b):
            factors = c * b / a
            power = 10 ** np.round(np.log10(np.median(np.abs(factors))))
            if power >= 1 and np.mean(np.abs(factors / power - 1) < 0.03) > 0.8:
                yield top, bottom, quotient


def is_centred(triple: Triple, *, in_logs: bool = False) -> bool:
    """Return whether the first column lies midway between the second and the third."""
    rows = _rows(*triple)
    if not rows.size or (in_logs and (rows <= 0).any()):
        return False
    middle, lower, upper = np.log(rows) if in_logs else rows
    # Three steady columns can stand evenly apart by chance, but won't move together.
    slack = np.minimum(0.05 * (upper - lower), 0.4 * np.std(middle))
    return np.mean(np.abs(lower + upper - 2 * middle) < slack) > 0.8


def intervals(columns: Sequence[SampledColumn]) -> Iterator[Triple]:
    """Yield each estimate with the lower and upper end of an interval around it."""
    for three in combinations(_varied([c for c in columns if not c.is_count]), 3):
        lower, middle, upper = sorted(three, key=lambda column: np.median(column.known))
        triple = middle, lower, upper
        if _rows(*triple).shape[1] >= ENOUGH_ROWS and (
            is_centred(triple) or is_centred(triple, in_logs=True)
        ):
            yield triple


def alike(columns: Sequence[SampledColumn], slack: float) -> list[SampledColumn]:
    """Return the columns whose centre and spread are near the typical column's.

    The centre may be off by `slack` times the spread, and the spread by a factor of 1 + 3 `slack`.
    """
    if not columns or len(columns[0].codes) < ENOUGH_ROWS:
        return list(columns)
    low, centre, high = np.array([np.quantile(c.known, (0.1, 0.5, 0.9)) for c in columns]).T
    spread = np.where(high > low, high - low, [np.ptp(column.known) for column in columns])
    typical = np.argsort(spread)[(len(columns) - 1) // 2]
    narrow, wide = np.minimum(spread, spread[typical]), np.maximum(spread, spread[typical])
    is_near = np.abs(centre - centre[typical]) <= slack * wide
    is_alike = is_near & (wide <= (1 + 3 * slack) * narrow)
    return [column for column, keep in zip(columns, is_alike, strict=True) if keep]


def wanders(series: np.ndarray) -> bool:
    """Return whether numbers in order of time are positive and move by small steps."""
    series = series[np.isfinite(series)]
    if len(series) < ENOUGH_ROWS or (series <= 0).any():
        return False
    # The steps of independent values have twice their variance, and a random walk's 6 / n of it.
    logs = np.log(series)
    return bool(np.mean(np.diff(logs) ** 2) < np.clip(30 / len(logs), 0.2, 0.9) * np.var(logs))


def is_set_by_design(column: SampledColumn, unit: SampledColumn) -> bool:
    """Return whether all units have much the same few values, as with doses or days of a trial."""
    rows = len(column.known)
    if unit.distinct < 3 or rows <= unit.distinct or column.distinct > rows / 3:
        return False
    within = np.nansum(unit.centred(column.numbers) ** 2)
    between = np.var(column.known) * rows - within
    # Chance alone would make the two mean squares equal.
    return bool(between / (unit.distinct - 1) < 0.25 * within / (rows - unit.distinct))


def is_serial(column: SampledColumn, unit: SampledColumn) -> bool:
    """Return whether whole numbers rise all through a file that is in order of units, as ids do."""
    in_blocks = np.count_nonzero(np.diff(unit.codes)) + 1 == unit.distinct
    is_long = column.is_count and len(column.known) >= 50 and unit.repeats >= 2
    return bool(is_long and in_blocks and (np.diff(column.known) >= 0).all())


def is_recoding(column: SampledColumn, source: SampledColumn) -> bool:
    """Return whether a column follows from another and keeps its order, as a log or a band does."""
    numbers, sources = _rows(column, source)
    is_enough = len(numbers) >= ENOUGH_ROWS and column.distinct <= source.distinct
    # Two series that only ever rise keep each other's order, and are still two.
    is_trend = bool((np.diff(sources) >= 0).all())
    rises = bool((np.diff(numbers[np.argsort(sources)]) >= 0).all())
    return is_enough and rises and not is_trend and column.is_trait_of(source)


def keeps_step(column: SampledColumn, other: SampledColumn, unit: SampledColumn) -> bool:
    """Return whether two columns differ by one amount in each unit, as an age and a date do."""
    gaps = unit.centred(column.numbers - other.numbers)
    gaps = gaps[np.isfinite(gaps)]
    return len(gaps) >= 2 * unit.distinct and bool(np.abs(gaps).max() < 1e-6 * np.std(column.known))


def is_dialled(
    column: SampledColumn, step: SampledColumn, measured: Sequence[SampledColumn]
) -> bool:
    """Return whether a column is a setting read off a dial, and the others respond to it.

    It then rises evenly with the steps of the design, and they follow those steps less closely.
    """
    if step.repeats < 5 or step.distinct < 4 or correlation(column.numbers, step.numbers) < 0.995:
        return False
    others = (other.numbers for other in measured if other is not column)
    return all(0.5 < abs(correlation(numbers, step.numbers)) < 0.9 for numbers in others)
