"""The columns that place a row: its time, its unit's name, and its series."""

import numpy as np

from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Doubt, Guess, Reply
from nestflow.tasks.init.columns import DATE_IN_DIGITS, SampledColumn
from nestflow.tasks.init.ids import Likeness, likeness
from nestflow.tasks.phrases import quoted


def choose_time(found: Guess) -> None:
    """Take the column of dates or periods, if there is one."""
    columns = found.free
    dates = [column for column in columns if column.is_date]
    digits = [c for c in columns if c.is_count and c.mostly_matches(DATE_IN_DIGITS)]
    # A "month" of 1 to 12 isn't a time by itself, and a "time" may be the measurement.
    counters = [column for column in columns if column.is_count and column.is_named("period|t")]
    counters += [c for c in columns if c.is_row_number and c.is_named("round|week|day")]
    unnamed = [column for column in digits if column.reference == 1 and not column.name]
    timed = [column for column in dates + digits if column.is_named(words.TIME)]
    if options := timed + dates + counters + unnamed:
        found.take("time", options[0], "it looks like a time")


def choose_label(found: Guess) -> None:
    """Take the column that gives each unit a name, if the unit is only a code."""
    unit = found.roles["unit"][0]
    texts = [c for c in found.free if not c.is_numeric and not c.is_date]
    names = [column for column in texts if column.distinct > unit.distinct / 2]
    for column in sorted(names, key=lambda column: not column.is_named(words.LABEL)):
        is_name = column.is_named(words.LABEL) and column.pairs_with(unit) <= 1.5 * unit.distinct
        is_twin = column.distinct > 0.8 * unit.distinct and column.is_trait_of(unit)
        if is_name or (is_twin and unit.is_numeric):
            found.take("label", column, "it gives each unit a name")
            return


def choose_cohort(found: Guess) -> None:
    """Keep apart the several series that a unit may have, such as one for each indicator."""
    units, time = found.roles["unit"], found.column("time")
    labels = [c for c in found.free if not c.is_numeric and likeness(c) and c.repeats >= 3]
    labels = [column for column in labels if column.pairs_with(units[0]) > 1.5 * units[0].distinct]
    if quantity := next((c for c in labels if c.is_named(words.QUANTITY)), None):
        found.take("cohort", quantity, "each is another quantity, so is fitted apart")
    elif time and len(units) == 1 and "unit" not in found.given:
        rows, measured = len(time.codes), found.column("value") or time
        for column in labels if rows >= 1.8 * units[0].pairs_with(time) else ():
            cells = np.unique([units[0].codes, time.codes, column.codes], axis=1).shape[1]
            is_repeat = column.is_named(words.PLACE) and measured.is_named(words.GRADES)
            is_kind = likeness(column) >= Likeness.POSSIBLE or column.is_named(words.KIND)
            if cells == rows and is_kind and not is_repeat:
                raise series_doubt(units[0], column)


def series_doubt(unit: SampledColumn, column: SampledColumn) -> Doubt:
    """Return the question of whether a unit's several series are pooled."""
    return Doubt(
        f"Each {quoted(unit.name)} has a series for each {quoted(column.name)}. "
        "Should they be kept apart?",
        [
            Reply({"unit": unit.reference, "cohort": column.reference}, "yes: rank within each"),
            Reply({"unit": [unit.reference, column.reference]}, "yes: rank all pairs"),
            Reply({"unit": unit.reference}, "no: pool them"),
        ],
    )
