"""The likeliest reading of a table, from its names and first rows, or else a question."""

from collections.abc import Mapping
from typing import Any

from nestflow.tasks.errors import InputError
from nestflow.tasks.init import contrasts, incomplete, measures, unnamed, wide
from nestflow.tasks.init.choices import ASKED, Guess
from nestflow.tasks.init.columns import SampledColumn
from nestflow.tasks.init.context import choose_cohort, choose_label, choose_time
from nestflow.tasks.init.ids import REPEATED
from nestflow.tasks.init.units import choose_unit
from nestflow.tasks.init.values import choose_value
from nestflow.tasks.readers import Table

COLUMN_KEYS = (
    *("unit", "time", "label", *measures.KEYS, "weight"),
    *("cohort", "covariates", "controls", "factors", "group"),
)
"""The `[source]` keys that name columns, in the order in which they are written."""


def guess(
    table: Table, columns: list[SampledColumn], given: Mapping[str, Any], title: str
) -> Guess:
    """Return a reading that agrees with the keys that are `given`, or raise a `Doubt`."""
    found = Guess(table, columns, given, title)
    for key in COLUMN_KEYS:
        if key in given:
            names = given[key] if isinstance(given[key], list) else [given[key]]
            found.take(key, [columns[_find(table, name, key)] for name in names], ASKED)
    if both := next(
        (k for k in measures.KEYS if found.column(k) in found.roles.get("unit", ())), None
    ):
        raise InputError(f"One column can't be both the `unit` and the `{both}`. Change a flag.")
    if given.get("prices"):
        found.keys["prices"] = True, ASKED
    if "time" not in given and not given.get("no_time"):
        choose_time(found)
    _choose_roles(found)
    order = ("layout", *COLUMN_KEYS)
    found.keys = {key: found.keys[key] for key in order if key in found.keys} | found.keys
    return found


def _find(table: Table, name: str | int, key: str) -> int:
    is_position = str(name).isdecimal() and int(name) > 0 and name not in table.names
    return table.find(int(name) if is_position else name, f"--{key.replace('_', '-')}")


def _choose_roles(found: Guess) -> None:
    """Names speak before values do, but numbered columns are replicates whatever their values."""
    layout = found.given.get("layout")
    if measures.as_asked(found):
        return _long(found, is_measured=True)
    if "value" in found.roles:
        return _long(found, is_measured=False)
    may_be_wide = layout != "long" and not {"weight", "count"} & set(found.roles)
    if may_be_wide and wide.by_period(found):
        return None
    is_open = layout != "wide" and found.given.get("family") != "sharpe"
    if is_open and measures.by_names(found):
        return _long(found, is_measured=True)
    if is_open and "family" not in found.given and incomplete.complete(found):
        return _long(found, is_measured=True)
    spread = wide.replicates(found, is_numbered=True) if may_be_wide else []
    if is_open and not spread and "family" not in found.given and unnamed.by_values(found):
        return _long(found, is_measured=True)
    if may_be_wide and not spread and layout != "wide":
        spread = wide.replicates(found, is_numbered=False)
    if spread or layout == "wide":
        wide.by_unit(found, spread)
        return contrasts.between_columns(found)
    return _long(found, is_measured=False)


def _long(found: Guess, *, is_measured: bool) -> None:
    if "unit" not in found.roles:
        choose_unit(found, may_be_single=is_measured)
    units, time = found.roles["unit"], found.column("time")
    is_fixed = time and time.distinct > 1 and len(units) == 1 and time.is_trait_of(units[0])
    if is_fixed and "time" not in found.given and not found.given.get("prices"):
        found.drop("time")
    if not is_measured:
        is_single = units[0].repeats < REPEATED and "layout" not in found.given
        choose_value(found, [wide.REPLICATES] * is_single)
    if "label" not in found.roles:
        choose_label(found)
    contrasts.between_rows(found)
    if "cohort" not in found.roles:
        choose_cohort(found)
