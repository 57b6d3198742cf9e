"""Tables with a column for each unit, replicate or period."""

import re
from collections import Counter
from contextlib import suppress
from datetime import date
from itertools import pairwise

import numpy as np

from nestflow.tasks.init import relations
from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Doubt, Guess, Reply, offers
from nestflow.tasks.init.columns import DATE, DATE_IN_DIGITS, SampledColumn, correlation
from nestflow.tasks.init.context import choose_label, series_doubt
from nestflow.tasks.init.ids import REPEATED, Likeness, likeness
from nestflow.tasks.init.measures import quantities
from nestflow.tasks.init.units import choose_unit
from nestflow.tasks.init.values import price_doubt
from nestflow.tasks.readers.cells import TOTAL
from nestflow.tasks.readers.levels import CLOSING_PRICES
from nestflow.tasks.readers.table import fold

REPLICATES = Reply({"layout": "wide"}, "all columns of numbers measure the same thing")
_TICKER = r"\^?[A-Z][A-Z\d]{0,5}([.=-][A-Z]{1,3})?"


def by_period(found: Guess) -> bool:
    """Take a table with a row a period and a column a unit, if this is one."""
    time = found.column("time")
    if time is None or "unit" in found.roles or time.repeats >= REPEATED:
        return False
    numbers = _named_numbers(found, [c for c in found.free if c.is_numeric and not c.is_first])
    ids = [c for c in found.free if likeness(c) >= Likeness.POSSIBLE]
    ids = [c for c in ids if not c.is_numeric or len(numbers) < 4 or c.is_named(words.ID)]
    # A table of studies, numbered, may have a different year in each row too.
    ids += [c for c in found.free if c.is_row_number and not c.is_first and c.is_named(words.UNIT)]
    has_units = any(c.distinct > 1 for c in ids) or (bool(ids) and len(found.free) <= 3)
    if not numbers or (has_units and "layout" not in found.given):
        return False
    is_quotes = {"high", "low"} <= {column.words for column in numbers}
    if is_quotes and "layout" not in found.given:
        raise Doubt(
            "These look like the quotes of one security, and nestflow compares many. Put each "
            "one's closing price in a column of its own. Or is each column a unit?",
            [Reply({"layout": "wide"}, "each column is a unit")],
        )
    if len(found.table.blocks) > 1 and not found.table.block and "layout" not in found.given:
        blocks = [Reply({"block": name}, "only those under it") for name in found.table.blocks]
        raise Doubt("The header has two rows. Which columns are compared?", [*blocks, REPLICATES])
    _spread(found, numbers, "a row a period, a column a unit")
    _judge_levels(found, time)
    return True


def replicates(found: Guess, *, is_numbered: bool) -> list[SampledColumn]:
    """Return the columns that repeat one measurement on each row's unit, if any do.

    With `is_numbered` their names must show it, as s1, s2 or 2019, 2020 do. Else their values must.
    """
    numbers = _named_numbers(found, [c for c in quantities(found) if not c.is_boolean])
    unit = found.column("unit")
    ids = [unit] if unit else [column for column in found.free if likeness(column)]
    naming = [c for c in ids if c.repeats < REPEATED and (c.reference == 1 or c not in numbers)]
    numbers = [column for column in numbers if column not in naming]
    if len(dated := list(filter(_is_dated, numbers))) > 1 and (ids or is_numbered):
        return dated
    time = found.column("time")
    groups = [c for c in ids if c.repeats >= REPEATED and likeness(c) >= Likeness.POSSIBLE]
    is_panel = time is not None and any(not time.is_trait_of(column) for column in groups)
    is_named = any(likeness(column) > Likeness.ROW_NUMBER for column in naming)
    if is_named and len(numbers) > 2 and all(c.is_named(words.STEP) for c in numbers):
        # Week 1, week 2 and so on may drift far apart, and a date beside them is only their start.
        return numbers
    if not naming or is_panel or len(numbers) < 2:
        return []
    if is_numbered:
        stems = Counter(map(stem_of, numbers))
        series = [column for column in numbers if stems[stem_of(column)] > 1]
        # Beside other numbers, a short series is as likely dummies or the sizes of two arms.
        fewest = 0.6 * len(numbers) if not is_named else min(3, 0.6 * len(numbers))
        if len(series) < max(2, fewest):
            return []
        if len(relations.alike(series, 2)) < 0.9 * len(series) or _is_tally(series):
            return []
        has_outcome = any(c.is_named(words.OUTCOME) for c in set(numbers) - set(series))
        if has_outcome and len(series) < 0.6 * len(numbers):
            return []
        close = relations.alike(numbers, 0.5) if len(series) > len(numbers) / 2 else []
        kept = {*series, *(c for c in set(close) - set(series) if not _has_other_role(c))}
        return [column for column in numbers if column in kept]
    is_grouped = any(likeness(column) == Likeness.NAMED for column in groups)
    if is_grouped or not is_named or any(map(_has_other_role, numbers)):
        return []
    if len(numbers) >= 8:
        return numbers if len(relations.alike(numbers, 1)) == len(numbers) else []
    agree = np.mean([correlation(a.numbers, b.numbers) for a, b in pairwise(numbers)])
    slack = 0.5 if agree > 0.3 else 0.25
    if len(relations.alike(numbers, slack)) < len(numbers):
        return []
    if len(numbers[0].codes) >= 50 and any(c.is_laid_out and c.distinct > 1 for c in numbers):
        # A column in blocks may number the rounds, or the file may only be sorted by it.
        raise Doubt("Which column is the measurement?", [REPLICATES, *offers("value", numbers)])
    return numbers


def by_unit(found: Guess, numbers: list[SampledColumn]) -> None:
    """Take a table with a row a unit, whose measurements are in these columns or in all."""
    if "time" in found.roles and "time" not in found.given:
        found.drop("time")
    found.roles["spread"] = numbers
    if "unit" not in found.roles:
        choose_unit(found, may_be_single=True)
    if "label" not in found.roles:
        choose_label(found)
    del found.roles["spread"]
    numbers = numbers or _named_numbers(found, quantities(found))
    if not numbers:
        raise Doubt("No column holds numbers. Is one the unit?", offers("unit", found.sampled))
    _doubt_quantities(found)
    is_dated = all(map(_is_dated, numbers))
    _spread(found, numbers, f"a row a unit, a column a {'period' if is_dated else 'replicate'}")
    if is_dated:
        found.keys["dated_columns"] = True, "the columns are named by times"
    found.set_family(found.family, found.why)


def _doubt_quantities(found: Guess) -> None:
    """Stop where a unit has a row for each of several quantities, which would be averaged."""
    unit = found.roles["unit"][0]
    if {"unit", "cohort"} & set(found.given) or unit.repeats < REPEATED:
        return
    for column in found.free:
        is_quantity = not column.is_numeric and column.is_named(words.QUANTITY)
        if is_quantity and not column.is_trait_of(unit):
            raise series_doubt(unit, column)


def _named_numbers(found: Guess, numbers: list[SampledColumn]) -> list[SampledColumn]:
    has_header = any(found.table.names)
    return [c for c in numbers if (c.name or not has_header) and not TOTAL.fullmatch(c.name)]


def _spread(found: Guess, numbers: list[SampledColumn], why: str) -> None:
    found.keys = {"layout": ("wide", why)} | found.keys
    found.spread, kept = numbers, set(numbers)
    if ignored := [column.reference for column in found.free if column not in kept]:
        found.keys["ignore"] = ignored, "these aren't measurements like the others"


def stem_of(column: SampledColumn) -> str:
    """Return a name without its number or last letter: "ctrl" of "ctrl_2" or "ctrl B"."""
    return re.sub(r"\d+| [a-z]$", "", column.words).strip()


def _is_dated(column: SampledColumn) -> bool:
    return bool(re.match(DATE, column.name) or re.match(DATE_IN_DIGITS, column.name))


def _is_tally(series: list[SampledColumn]) -> bool:
    """Return whether the columns count how often each grade was given."""
    if not all(c.is_count and re.fullmatch(r"((n )?stars?)?", stem_of(c)) for c in series):
        return False
    means = [column.known.mean() for column in series]
    return bool(stem_of(series[0])) or (len(series) <= 11 and max(means) > 2 * min(means))


def _has_other_role(column: SampledColumn) -> bool:
    roles = (words.ROLES[key][0] for key in ("estimate", "count", "weight", "trials", "value"))
    is_letter = len(column.words) == 1
    return not is_letter and column.is_named(
        "|".join((words.STATISTIC, "age|length|pre|post|before|after", *roles))
    )


def _judge_levels(found: Guess, time: SampledColumn) -> None:
    """Tell prices from returns and other series, or ask."""
    columns, family = found.spread[:200], found.given.get("family")
    wander = np.mean([relations.wanders(column.numbers) for column in columns]) > 0.5
    is_closing = fold(found.table.block or "") in CLOSING_PRICES
    found.set_family(found.family, found.why)
    if not found.given.get("prices"):
        if family not in (None, "sharpe") or not (wander or is_closing):
            return
        are_tickers = all(re.fullmatch(_TICKER, column.name) for column in columns)
        if not (family or is_closing or _skips_weekends(time) or (are_tickers and _is_daily(time))):
            raise price_doubt("Each column moves by small steps. Are these prices of investments?")
        found.keys["prices"] = True, "they move by small steps, as prices do"
    found.set_family("sharpe", 'prices give returns; "normal" gives their means')


def _days(time: SampledColumn) -> list[date]:
    with suppress(ValueError):
        return sorted(date.fromisoformat(text[:10]) for text in time.levels[:500].to_pylist())
    return []


def _is_daily(time: SampledColumn) -> bool:
    days = _days(time)
    return len(days) > 1 and (days[-1] - days[0]).days < 2 * len(days)


def _skips_weekends(time: SampledColumn) -> bool:
    return _is_daily(time) and all(day.weekday() < 5 for day in _days(time))
