"""Keys that look likely but would change the question, so are written only as comments."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from nestflow.tasks.init import relations
from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Guess
from nestflow.tasks.init.columns import SampledColumn, correlation
from nestflow.tasks.init.ids import likeness
from nestflow.tasks.init.measures import quantities

_MOST_COLUMNS = 100


class Hint(NamedTuple):
    """A key that a user may want."""

    section: str
    key: str
    value: Any
    why: str


def hints(found: Guess) -> list[Hint]:
    """Return the suggestions for a table, but for keys that are set."""
    return [hint for hint in _all(found) if hint.key not in {*found.keys, *found.given}]


def _all(found: Guess) -> Iterator[Hint]:
    unit = found.column("unit")
    measured = next(filter(None, map(found.column, ("value", "hits", "events", "estimate"))), None)
    if measured and measured.is_named(words.LOWER_IS_BETTER):
        yield Hint("model", "better", "lower", "give rank 1 to the lowest")
    if unit is None:
        if "prices" not in found.keys:
            yield Hint("source", "scale", "percent", "if 1.5 means 1.5%")
        return
    spread = set(found.spread)
    others = [column for column in found.free if column not in spread][:_MOST_COLUMNS]
    few = (column for column in others if 1 < column.distinct <= min(20, unit.distinct / 10))
    if cohort := next((column for column in few if column.is_trait_of(unit)), None):
        yield Hint("source", "cohort", cohort.reference, "fit each group apart")
    # The effects of a row's other columns can be told only from several rows a unit.
    if not measured or unit.repeats < 2 or found.family == "sharpe":
        return
    varying = [column for column in others if not column.is_trait_of(unit)]
    labels = [c for c in varying if likeness(c) and c.repeats >= 3]
    if factors := [
        c.reference for c in labels if c.is_named(words.RATER) or _shifts(c, measured, unit)
    ]:
        yield Hint("source", "factors", factors, "take out the effect of these labels")
    numbers = [c for c in quantities(found) if c in varying and c not in labels]
    controls = [c.reference for c in numbers if _moves_with(c, measured, unit)]
    if controls and "value" in found.roles:
        yield Hint("source", "controls", controls, "take out their effect, if they came first")


def _moves_with(column: SampledColumn, measured: SampledColumn, unit: SampledColumn) -> bool:
    """Return whether a column predicts the measurement within units, and isn't a copy of it."""
    strength = abs(correlation(unit.centred(column.numbers), unit.centred(measured.numbers)))
    is_copy = strength > 0.99 and not relations.is_set_by_design(column, unit)
    return strength > max(0.15, 3 / len(unit.codes) ** 0.5) and not is_copy


def _shifts(label: SampledColumn, measured: SampledColumn, unit: SampledColumn) -> bool:
    """Return whether a label's means differ by far more than chance, within units."""
    rest = unit.centred(measured.numbers)
    explained = correlation(rest, rest - label.centred(rest)) ** 2
    return explained > max(0.02, 3 / label.repeats) or (explained > 0.5 and label.repeats > 4)
