"""How much a column looks like one of ids."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.columns import SampledColumn

REPEATED = 1.3
"""With fewer rows for each text, a column names its rows and the repeats are namesakes."""
_AMOUNTS = f"{words.OUTCOME}|{words.RESULT}|{words.CIRCUMSTANCE}"


class Likeness(IntEnum):
    """How much a column looks like one of units."""

    NONE = 0
    ROW_NUMBER = 1
    ATTRIBUTE = 2
    POSSIBLE = 3
    NAMED = 4


def likeness(column: SampledColumn) -> Likeness:
    """Judge a column by its name and its values."""
    if column.is_date or column.is_boolean or (column.is_numeric and not column.is_count):
        return Likeness.NONE
    if column.is_named(words.CALENDAR) and not column.is_named(words.LABEL):
        return Likeness.NONE
    if column.is_row_number and column.is_first:
        return Likeness.ROW_NUMBER
    is_pair = column.distinct <= 2 and len(column.codes) >= 20
    if column.is_named(words.RATER):
        return Likeness.ATTRIBUTE
    if column.is_named(words.UNIT):
        if is_pair:
            return Likeness.ATTRIBUTE
        return Likeness.POSSIBLE if column.distinct < 5 < column.repeats / 2 else Likeness.NAMED
    if column.is_named(f"{words.ATTRIBUTE}|{words.QUANTITY}") or is_pair:
        return Likeness.ATTRIBUTE if not column.is_binary else Likeness.NONE
    return Likeness.POSSIBLE if not column.is_numeric or _holds_codes(column) else Likeness.NONE


def has_traits(column: SampledColumn, columns: Sequence[SampledColumn]) -> bool:
    """Return whether a column numbers things from 1 up, and other columns describe each of them."""
    if not column.is_count or column.distinct < 8 or column.repeats < 2:
        return False
    is_numbered = column.known.min() == 1 and column.known.max() == column.distinct
    if not is_numbered or column.is_named(f"{_AMOUNTS}|{words.CALENDAR}"):
        return False
    traits = (c for c in columns[:100] if c is not column and c.is_trait_of(column))
    # A band of a score is fixed by the score too, but changes only a few times along it.
    order = np.argsort(column.numbers)
    return any(np.count_nonzero(np.diff(c.codes[order])) > 2 * c.distinct for c in traits)


def _holds_codes(column: SampledColumn) -> bool:
    """Return whether whole numbers look like labels rather than amounts."""
    changes = np.count_nonzero(np.diff(column.codes))
    if column.distinct >= 50 and column.repeats >= 2 and changes < column.distinct:
        return True
    if column.is_named(_AMOUNTS) and not column.is_named(f"trial|plot|{words.CODE}"):
        return False
    if column.is_row_number or column.mostly_matches(r"^0\d+$"):
        return True
    is_called_so = column.reference == 1 or column.is_named(words.CODE)
    if column.repeats < REPEATED:
        is_sorted = len(column.known) > 4 and bool((np.diff(column.known) >= 0).all())
        is_even = len(set(map(len, column.levels[:999].to_pylist()))) == 1
        return is_called_so or (is_sorted and is_even and column.known.min() >= 1000)
    is_dense = np.ptp(column.known) < 1.5 * column.distinct
    # Doses are as frequent as each other too, but are neither 1, 2, 3 nor in one block each.
    is_grouped = changes < 1.2 * column.distinct or (column.is_laid_out and is_dense)
    return is_called_so or (column.distinct >= 5 and column.repeats >= 2 and bool(is_grouped))
