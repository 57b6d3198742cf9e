"""Which column holds the units."""

import re
from collections.abc import Sequence

import numpy as np

from nestflow.tasks.errors import InputError
from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Doubt, Guess, Reply, offers
from nestflow.tasks.init.columns import SampledColumn, correlation
from nestflow.tasks.init.ids import REPEATED, Likeness, has_traits, likeness
from nestflow.tasks.phrases import listed

_MANY = 8
"""Enough units to be worth comparing."""


def choose_unit(found: Guess, *, may_be_single: bool) -> None:
    """Take the column of units. `may_be_single` says that one row is enough for a unit."""
    ranks = {column: likeness(column) for column in found.free}
    ranks |= {c: Likeness.POSSIBLE for c in ranks if not ranks[c] and has_traits(c, found.free)}
    able = [column for column, rank in ranks.items() if rank and column.distinct > 1]
    able = _without_synonyms(able or [c for c, rank in ranks.items() if rank], ranks)
    able = [column for column in able if not _numbers_members(column, able)]
    repeated = [column for column in able if column.repeats >= REPEATED]
    naming = [column for column in able if column not in repeated]
    time = found.column("time")
    is_panel = time is not None and any(
        ranks[column] >= Likeness.POSSIBLE and not time.is_trait_of(column) for column in repeated
    )
    best = max(naming, key=lambda c: (ranks[c], c.repeats == 1, not c.is_numeric), default=None)
    if best and not is_panel and _names_units(best, repeated, ranks, may_be_single):
        if ranks[best] == Likeness.ROW_NUMBER:
            # Any words that differ on every row, even months, say more than its number.
            best = next((c for c in found.free if not c.is_numeric and c.repeats == 1), best)
        found.take("unit", _with_namesakes_apart(best, able), "it names each row")
    elif "estimate" in found.roles and not is_panel and (cells := _cells(repeated, ranks)):
        found.take("unit", cells, "together they name each row")
    elif repeated:
        _choose_repeated(found, repeated, ranks, [best] if best and may_be_single else [])
        _doubt_few(found, [column for column in naming if column.is_named(words.LABEL)], ranks)
    elif best and ranks[best] > Likeness.ROW_NUMBER:
        found.take("unit", best, "it names each row")
    elif others := [column for column in found.free if column.is_count]:
        others.sort(key=lambda column: column.repeats < REPEATED)
        raise Doubt("Which column holds the units to compare?", offers("unit", others))
    else:
        raise InputError(
            f"None of the columns {listed(found.table.names)} seems to name a unit. "
            'Add one named "id", or choose one with --unit.'
        )


def _without_synonyms(
    columns: list[SampledColumn], ranks: dict[SampledColumn, Likeness]
) -> list[SampledColumn]:
    """Of an id and the name beside it keep the id, since two units may share a name."""

    def merit(column: SampledColumn) -> tuple[bool, bool, Likeness, int]:
        is_id = ranks[column] > Likeness.ROW_NUMBER
        return is_id, not column.is_named(words.LABEL), ranks[column], column.distinct

    kept: list[SampledColumn] = []
    for column in sorted(columns, key=merit, reverse=True):
        same = (k for k in kept if k.distinct * 0.8 <= column.distinct <= k.distinct * 1.05)
        twin = next((other for other in same if column.is_trait_of(other)), None)
        if twin is None or (column.repeats < REPEATED and twin.repeats > 1):
            kept.append(column)
        elif ranks[twin] > Likeness.ATTRIBUTE:
            ranks[twin] = max(ranks[twin], ranks[column])
    return sorted(kept, key=columns.index)


def _numbers_members(column: SampledColumn, others: Sequence[SampledColumn]) -> bool:
    """Return whether a column only tells apart the rows of each school, clinic or the like."""
    if not column.is_named(words.MEMBER) or column.repeats < REPEATED:
        return False
    bodies = (other for other in others if other.is_named(words.BODY))
    return any(_thins_out(column, body) for body in bodies)


def _names_units(
    best: SampledColumn,
    repeated: Sequence[SampledColumn],
    ranks: dict[SampledColumn, Likeness],
    may_be_single: bool,
) -> bool:
    """Return whether a column that differs on every row is the unit, and not one that groups."""
    groups = [column for column in repeated if ranks[column] >= Likeness.POSSIBLE]
    if ranks[best] == Likeness.ROW_NUMBER:
        return may_be_single and not groups
    if may_be_single:
        is_serial = best.is_row_number and ranks[best] < Likeness.NAMED
        return not (is_serial and any(ranks[column] == Likeness.NAMED for column in groups))
    has_few_rows = all(c.repeats < 3 and ranks[c] < Likeness.NAMED for c in repeated)
    return has_few_rows and len(best.codes) >= 20


def _cells(
    repeated: Sequence[SampledColumn], ranks: dict[SampledColumn, Likeness]
) -> list[SampledColumn]:
    """Return the labels that together name each row, such as a cause, a region and a sex."""
    labels = [c for c in repeated if not c.is_numeric or ranks[c] == Likeness.NAMED]
    if not 1 < len(labels) <= 4:
        return []
    rows = np.unique([column.codes for column in labels], axis=1).shape[1]
    return labels if rows == len(labels[0].codes) else []


def _with_namesakes_apart(unit: SampledColumn, able: list[SampledColumn]) -> list[SampledColumn]:
    """Add the column, such as a county's state, that tells units of one name apart."""
    others = (c for c in able if c is not unit and not c.is_numeric and c.repeats >= REPEATED)
    if unit.repeats > 1:
        for other in others:
            # A player who changed teams has a row for each and a total, and is no namesake.
            has_totals = any(re.fullmatch(words.SUBTOTAL, t) for t in other.levels.to_pylist())
            if not has_totals and unit.pairs_with(other) == len(unit.codes):
                return [unit, other]
    return [unit]


def _choose_repeated(
    found: Guess,
    repeated: list[SampledColumn],
    ranks: dict[SampledColumn, Likeness],
    singles: list[SampledColumn],
) -> None:
    ordered = sorted(repeated, key=lambda column: (ranks[column], column.distinct), reverse=True)
    best, time = ordered[0], found.column("time")
    is_keyed = time is not None and time.repeats > 1 and best.pairs_with(time) == len(best.codes)
    rivals = [c for c in ordered[1:] if not is_keyed and _is_rival(c, best, ranks)]
    is_weak = ranks[best] == Likeness.ATTRIBUTE and best.distinct < 4 and len(found.free) > 2
    if singles and ranks[best] < Likeness.NAMED and not time and best.distinct < _MANY:
        rivals += singles
    if best.is_numeric and ranks[best] < Likeness.NAMED and not is_keyed:
        rivals += _other_codes(best, [column for column in ranks if not ranks[column]])
    if rivals or is_weak:
        codes = [c for c in ranks if c.is_count and c.repeats >= 3 and c.distinct >= _MANY]
        codes = [c for c in codes if is_weak and not c.is_named(words.CIRCUMSTANCE)]
        answers = offers("unit", dict.fromkeys([best, *rivals, *ordered, *singles, *codes]))
        if rivals and rivals[0] in repeated and not rivals[0].is_trait_of(best):
            both = [best.reference, rivals[0].reference]
            answers.append(Reply({"unit": both}, f"{best.pairs_with(rivals[0]):,} pairs"))
        raise Doubt("Which column holds the units to compare?", answers)
    if group := next((c for c in found.free if _is_numbered_within(best, c, found.free)), None):
        found.take("unit", [group, best], "the ids start again in each of the first")
    else:
        found.take("unit", best, "it looks like an id")


def _is_numbered_within(
    unit: SampledColumn, group: SampledColumn, columns: Sequence[SampledColumn]
) -> bool:
    """Return whether an id has another sex, say, in each group, and so is another person."""
    if group is unit or not group.is_named(words.BODY) or group.is_trait_of(unit):
        return False
    pairs = unit.pairs_with(group)
    facts = (c for c in columns if c.is_named(words.PERSONAL) and not c.is_trait_of(unit))
    return len(unit.codes) >= 2 * pairs and any(
        not fact.is_trait_of(group)
        and np.unique([unit.codes, group.codes, fact.codes], axis=1).shape[1] == pairs
        for fact in facts
    )


def _doubt_few(
    found: Guess, names: list[SampledColumn], ranks: dict[SampledColumn, Likeness]
) -> None:
    """Stop at a few unnamed classes in a catalogue, whose rows each have a title and a year."""
    unit = found.roles["unit"][0]
    if names and "time" in found.roles and unit.distinct < _MANY and ranks[unit] < Likeness.NAMED:
        raise Doubt("Which column holds the units to compare?", offers("unit", [*names, unit]))


def _is_rival(
    other: SampledColumn, best: SampledColumn, ranks: dict[SampledColumn, Likeness]
) -> bool:
    if other.is_trait_of(best):
        return False
    if other.is_named(words.RATER):
        return ranks[best] < Likeness.NAMED and not any(c.is_named(words.OUTCOME) for c in ranks)
    if ranks[other] < ranks[best]:
        if best.distinct >= _MANY and best.is_trait_of(other):
            return False
        if ranks[best] - ranks[other] > 1:
            return other.distinct > 3 * best.distinct
        return other.distinct >= max(5, best.distinct + (ranks[best] == Likeness.NAMED))
    is_minor = 3 * other.distinct <= best.distinct or other.distinct < _MANY <= best.distinct
    return not is_minor or _counts_within(best, other)


def _other_codes(best: SampledColumn, others: list[SampledColumn]) -> list[SampledColumn]:
    """Return unnamed whole numbers that might as well be ids, where another column is measured."""
    if not any(column.is_named(words.OUTCOME) for column in others):
        return []
    plain = [c for c in others if not c.is_named(f"{words.OUTCOME}|{words.CIRCUMSTANCE}")]
    many = [c for c in plain if c.is_count and c.repeats >= 3 and 3 * c.distinct > best.distinct]
    return [column for column in many if not column.is_trait_of(best)]


def _counts_within(column: SampledColumn, group: SampledColumn) -> bool:
    """Return whether a column numbers each group's rows anew, as pupil 1 is in every class."""
    starts_at_one = np.sum(column.known == 1) == group.distinct
    return _thins_out(column, group) or (starts_at_one and _is_once_in(column, group))


def _thins_out(column: SampledColumn, group: SampledColumn) -> bool:
    """Return whether only the largest groups reach a column's high numbers."""
    rows = np.bincount(column.codes)[column.codes]
    return _is_once_in(column, group) and correlation(column.numbers, rows) < -0.5


def _is_once_in(column: SampledColumn, group: SampledColumn) -> bool:
    return column.is_count and column.pairs_with(group) >= 0.98 * len(column.codes)
