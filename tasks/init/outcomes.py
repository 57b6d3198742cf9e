"""How much a column of numbers looks like the outcome, and not like its circumstances."""

import re
from enum import IntEnum

import numpy as np

from nestflow.tasks.init import relations
from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Guess, named
from nestflow.tasks.init.columns import SampledColumn
from nestflow.tasks.init.evidence import challengers, clear_leader, is_vouched_for, weigh
from nestflow.tasks.init.ids import REPEATED

_MOST_COMPARED = 16
_MOST_SETTINGS = 15


class Promise(IntEnum):
    """How much a column looks like what was measured."""

    FIXED = 0
    CIRCUMSTANCE = 1
    CODED = 2
    POSSIBLE = 3
    NAMED = 4


def promises(found: Guess, numbers: list[SampledColumn]) -> dict[SampledColumn, Promise]:
    """Judge each column by itself, and then beside the others."""
    ranks = {column: _promise(column, found.roles["unit"][0]) for column in numbers}
    return ranks | dict.fromkeys(_settings(found, ranks), Promise.CIRCUMSTANCE)


def likeliest_first(found: Guess, ranks: dict[SampledColumn, Promise]) -> list[SampledColumn]:
    """Return every column, in the order in which to offer them."""
    points = weigh(found, _contenders(ranks, []))
    return sorted(ranks, key=lambda c: (c not in points, -points.get(c, 0), -ranks[c]))


def _contenders(
    ranks: dict[SampledColumn, Promise], chosen: list[SampledColumn]
) -> list[SampledColumn]:
    """Return the columns that nothing rules out. Of codes and answers, a name must speak."""
    amounts = _without_copies([column for column in ranks if ranks[column] >= Promise.POSSIBLE])
    codes = [column for column in ranks if ranks[column] == Promise.CODED]
    telling = [c for c in codes if c.is_boolean or c.is_named(f"{words.RESULT}|time")]
    kept = {*chosen, *amounts, *telling}
    return [column for column in ranks if column in kept]


def shortlist(found: Guess, ranks: dict[SampledColumn, Promise]) -> list[SampledColumn]:
    """Return the outcome, or the columns among which the table doesn't decide."""
    top = max(ranks.values())
    candidates = _without_copies([column for column in ranks if ranks[column] == top])
    best = _finest(candidates)
    coded = [column for column in ranks if ranks[column] == Promise.CODED]
    if top == Promise.POSSIBLE:
        best = _likeliest(found, best, coded)
    if top < Promise.CODED:
        return best
    if len(best) > 1:
        leader = clear_leader(found, [c for c in ranks if c in {*candidates, *best}])
        best = [leader] if leader else best
    if len(best) > 1:
        return best
    if top < Promise.NAMED and not is_vouched_for(found, best[0]):
        best = best + _overlooked(ranks, best[0])
    return best + challengers(weigh(found, _contenders(ranks, best)), best[0])


def _overlooked(ranks: dict[SampledColumn, Promise], pick: SampledColumn) -> list[SampledColumn]:
    """Return the coarser columns that may be the outcome, beside a pick with nothing for it."""
    live = _without_copies([column for column in ranks if ranks[column] >= Promise.CODED])
    if pick.is_named(words.BACKGROUND):
        return [column for column in live if not column.is_named(words.BACKGROUND)]
    # A yes or no, or a small count, that ends the row is as likely what came of it.
    return [c for c in live[-1:] if c is not pick and c.is_count and c.known.min() == 0]


def _promise(column: SampledColumn, unit: SampledColumn) -> Promise:
    """Judge a column by its name, and by how it varies within units."""
    if column.distinct == 1 or (unit.repeats >= REPEATED and column.is_trait_of(unit)):
        return Promise.FIXED
    if column.is_row_number and (column.known[0] <= 1 or len(column.known) > 20):
        return Promise.FIXED
    if column.is_named(words.DURATION):
        return Promise.POSSIBLE
    if column.is_named(f"{words.CIRCUMSTANCE}|{words.STATISTIC}"):
        # A time that is seldom the same twice may be how long something took.
        is_duration = column.words.endswith("time") and column.repeats < 2
        return Promise.CODED if is_duration else Promise.CIRCUMSTANCE
    if column.is_named(words.OUTCOME) or (column.is_binary and column.is_named(words.SUCCESS)):
        return Promise.NAMED
    if relations.is_set_by_design(column, unit) or (column.is_laid_out and column.repeats > 2):
        return Promise.CIRCUMSTANCE
    if relations.is_serial(column, unit) or _holds_years(column):
        return Promise.CIRCUMSTANCE
    is_coded = column.is_count and column.distinct <= min(6, len(column.codes) / 5)
    is_coded = is_coded and not (named("events", [column]) or column.is_named(words.RESULT))
    return Promise.CODED if column.is_binary or is_coded else Promise.POSSIBLE


def _holds_years(column: SampledColumn) -> bool:
    is_recent = column.is_count and column.known.min() >= 1900 and column.known.max() <= 2050
    return bool(is_recent and column.repeats >= 5)


def _likeliest(
    found: Guess, possible: list[SampledColumn], coded: list[SampledColumn]
) -> list[SampledColumn]:
    """Return the columns to choose among, where none is named as an outcome."""
    is_panel = "time" in found.roles
    if not is_panel and found.roles["unit"][0].repeats >= REPEATED:
        possible = [column for column in possible if not column.is_named(words.SIZE)] or possible
    amounts = [column for column in possible if column.is_named(words.AMOUNT)]
    if any(column.is_named("sales|quantity|units sold") for column in possible):
        # A seller sets the price, and sees the sales.
        amounts = [column for column in amounts if not column.is_named(words.PRICE)]
    series = [c for c in possible if c not in amounts and not c.is_named(words.HEAD_COUNT)]
    if len(amounts) == 1 and not (is_panel and series):
        return amounts
    # Beside yes-or-no answers, the one column of numbers is as likely a background fact.
    answers = [column for column in coded if column.is_binary]
    is_survey = len(answers) >= 3 or any(column.is_boolean for column in answers)
    # An outcome often stands before what explains it.
    first = found.sampled.index(possible[0])
    is_survey = is_survey or (len(answers) == 2 and found.sampled.index(answers[0]) < first)
    return possible + answers if is_survey else possible


def _settings(found: Guess, ranks: dict[SampledColumn, Promise]) -> list[SampledColumn]:
    """Return the columns that might be measurements, but that the time or the design decides."""
    unit, time = found.roles["unit"][0], found.column("time")
    possible = [column for column in ranks if ranks[column] == Promise.POSSIBLE]
    if unit.repeats < 3 or unit.distinct < 3 or not 1 < len(possible) <= _MOST_COMPARED:
        return []
    design = [column for column in ranks if ranks[column] == Promise.CIRCUMSTANCE][:_MOST_COMPARED]
    return [
        column
        for column in possible
        if (time and time.repeats >= 3 and column.is_trait_of(time))
        or any(relations.keeps_step(column, other, unit) for other in design)
        or any(relations.is_dialled(column, step, possible) for step in design)
    ]


def _without_copies(columns: list[SampledColumn]) -> list[SampledColumn]:
    """Of columns that say the same, as a wage, its log and its band do, keep the first."""
    names = {column.words for column in columns}
    columns = [c for c in columns if not names & _sources_by_name(c)]
    if len(columns) > _MOST_COMPARED:
        return columns
    return [
        column
        for place, column in enumerate(columns)
        if not any(relations.is_recoding(column, earlier) for earlier in columns[:place])
    ]


def _sources_by_name(column: SampledColumn) -> set[str]:
    """Return what a column may be made from: "wage" for "lwage", "log_wage" or "wagesq"."""
    matches = (re.fullmatch(pattern, column.words) for pattern in words.DERIVED)
    return {match[1] for match in matches if match}


def _finest(columns: list[SampledColumn]) -> list[SampledColumn]:
    """Return the one column with many values among settings with few, or else all."""
    finest, *others = sorted(columns, key=lambda column: -column.distinct)

    def is_setting(column: SampledColumn) -> bool:
        # Counts of events have few values too, but crowd at the low end.
        is_skewed = column.is_count and column.known.min() <= 1
        is_skewed = is_skewed and column.known.mean() > 1.15 * np.median(column.known)
        is_named = column.is_named(f"{words.OUTCOME}|{words.RESULT}|{words.ROLES['events'][1]}")
        is_coarse = column.distinct <= min(finest.distinct / 4, _MOST_SETTINGS)
        return is_coarse and not (is_skewed or is_named)

    may_be_id = finest.is_count and finest.repeats == 1 and len(finest.codes) >= 100
    return [finest] if not may_be_id and all(map(is_setting, others)) else columns
