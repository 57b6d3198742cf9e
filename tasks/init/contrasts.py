"""Tables that measure each unit under two conditions, whose difference is the point."""

import re

from nestflow.tasks.errors import InputError
from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Doubt, Guess, Reply, offers
from nestflow.tasks.init.columns import SampledColumn
from nestflow.tasks.init.wide import stem_of
from nestflow.tasks.phrases import listed, quoted

_SIDES = ("control", "treatment")


def between_columns(found: Guess) -> None:
    """Compare a wide table's columns as asked, or where one of two series is called a control."""
    found.contrast = {side: found.given[side] for side in _SIDES if side in found.given}
    if len(found.contrast) == 1:
        raise InputError("In a wide table --control and --treatment go together. Give both.")
    series: dict[str, list[str]] = {}
    for column in found.spread:
        series.setdefault(stem_of(column), []).append(column.name)
    control = [stem for stem in series if re.fullmatch(words.CONTROL_ARM, stem)]
    if not found.contrast and len(series) == 2 and len(control) == 1:
        found.contrast["control"] = series.pop(control[0])
        [found.contrast["treatment"]] = series.values()


def between_rows(found: Guess) -> None:
    """Compare two arms as asked, or where many units have both and one is called a control."""
    if "group" in found.roles or set(_SIDES) & set(found.given):
        _as_asked(found)
        return
    unit = found.roles["unit"][0]
    pairs = (column for column in found.free if column.distinct == 2)
    for column in (c for c in pairs if _is_within(c, unit)):
        if control := _control_of(column):
            found.take("group", column, "many units have both of its sides")
            _set_sides(found, column, {"control": control})
            return
        if column.is_named(words.ARM) and "unit" not in found.given:
            pooled = Reply({"unit": found.keys["unit"][0]}, "neither: pool them")
            raise Doubt(_question(column), [*_controls(column), pooled])


def _is_within(column: SampledColumn, unit: SampledColumn) -> bool:
    """Tell whether enough units have both arms. A small arm misses many, so plain names help."""
    is_plain = column.is_named(words.ARM) and _control_of(column)
    return column.pairs_with(unit) / unit.distinct - 1 > (0.3 if is_plain else 0.8)


def _as_asked(found: Guess) -> None:
    sides = {side: found.given[side] for side in _SIDES if side in found.given}
    if "group" not in found.roles:
        holders = [c for c in found.free if set(sides.values()) <= set(_arms(c))]
        if not holders:
            raise InputError(f"No column holds {listed(list(sides.values()))}. Check the spelling.")
        if len(holders) > 1:
            raise Doubt("Which column holds the two sides?", offers("group", holders))
        found.take("group", holders[0], "it holds the side that you named")
    group = found.roles["group"][0]
    if not sides and (control := _control_of(group)):
        sides["control"] = control
    if len(_arms(group)) < 2:
        raise InputError(f"{quoted(group.name)} doesn't have two sides. Choose another --group.")
    if not sides:
        raise Doubt(_question(group), _controls(group))
    _set_sides(found, group, sides)


def _set_sides(found: Guess, group: SampledColumn, sides: dict[str, str]) -> None:
    for side in _SIDES:
        rest = [arm for arm in _arms(group) if arm not in sides.values()]
        if side not in sides and len(rest) > 1:
            answers = [Reply({side: arm}, "other rows are left out") for arm in rest]
            raise Doubt(f"Which {quoted(group.name)} is the {side}?", answers)
        found.contrast[side] = sides[side] if side in sides else rest[0]


def _arms(column: SampledColumn) -> list[str]:
    return list(filter(None, column.levels[:100].to_pylist()))


def _control_of(column: SampledColumn) -> str | None:
    arms = _arms(column)
    control = [arm for arm in arms if re.fullmatch(words.CONTROL_ARM, arm.lower())]
    if column.is_named(words.ARM) and sorted(arm.lower() for arm in arms) == ["a", "b"]:
        return min(arms, key=str.lower)  # In an A/B test, A is what was there before.
    return control[0] if len(control) == 1 < len(arms) else None


def _controls(column: SampledColumn) -> list[Reply]:
    keys = ({"group": column.reference, "control": arm} for arm in _arms(column))
    return [Reply(one, "estimate the difference from it") for one in keys]


def _question(column: SampledColumn) -> str:
    return f"Which {quoted(column.name)} is the control?"
