"""Holding data out: random rows, a random share of each count, or the later periods.

Which rows are held out depends on what the units hold, never on their names or on the user's seed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nest_core.arrays import Floats, Integers, break_ties
from nest_core.data.factor import Factor
from nest_core.data.rows import Rows
from nest_core.data.sample import Settings
from nest_core.effects.fitted import refit
from nest_core.families.counts import count_family

_PARTS = 6
"""A random fold holds out one part in so many."""


class Split(NamedTuple):
    """Rows to fit and rows held out, of the same units."""

    kept: Rows
    held: Rows


def canonical_order(rows: Rows) -> Integers:
    """Return the units that have rows, in an order that their names have no part in."""
    total = rows.total(rows.value)
    order = np.argsort(total)
    order = order[rows.count[order] > 0]
    if (is_tied := np.diff(total[order], prepend=np.nan) == 0).any():
        place = rows.value if rows.period is None else rows.period
        sums = (rows.total(x) for x in (rows.value * place, rows.weight))
        keys = [*rows.covariates.T, *sums, rows.count]
        break_ties(order, np.cumsum(~is_tied, dtype=np.intp), keys)
    return order


def some_units(
    rows: Rows, most_units: int, most_rows: int | None = None, seed: int = 0
) -> Integers:
    """Return the codes of some units at random, and of 200 at least however long those are."""
    present = np.flatnonzero(rows.count)
    by_rows = most_units if most_rows is None else len(present) * most_rows // len(rows.unit)
    if len(present) <= (most := min(most_units, max(200, by_rows))):
        return present
    return np.sort(np.random.default_rng(seed).choice(canonical_order(rows), most, replace=False))


def later_periods(history: Rows, settings: Settings, most: int) -> Iterator[Split]:
    """Yield up to `most` backtests, the latest first.

    Each holds out `horizon` periods, or a tenth of them. It keeps at least half as many periods as
    the real fit has.
    """
    n_periods, family = history.n_periods, history.family
    span = settings.horizon or max(family.usual_span, round(n_periods / 10))
    for origin in origins(n_periods, span := max(span, family.fewest_held), settings.window, most):
        kept, held = history.between(0, origin), history.between(origin, origin + span)
        yield Split(*refit(kept, held, settings))


def origins(n_periods: int, span: int, window: int | None, most: int) -> range:
    """Return the first period that each backtest holds out, the latest first."""
    earliest = max(int(np.ceil(min(window or n_periods, n_periods) / 2)), 1)
    return range(n_periods - span, earliest - 1, -span)[:most]


def random_rows(rows: Rows, settings: Settings, most: int) -> Iterator[Split]:
    """Yield up to `most` folds, each holding out its own sixth of every unit's replicates."""
    order, rng = _row_order(rows), np.random.default_rng(0)
    parts = _dealt(rows, order, rng) if rows.multiplicity is None else _copies(rows, order, rng)
    for _, (kept, held) in zip(range(most), parts, strict=False):
        yield Split(*refit(kept, held, Settings(half_life=settings.half_life)))


def thinned(rows: Rows, most: int) -> Iterator[Split]:
    """Yield up to `most` folds that split each count in two, independent given the rate."""
    family, order, rng = count_family(rows.family), _row_order(rows), np.random.default_rng(0)
    events = family.events(rows.value, rows.weight, rows.multiplicity)
    size = rows.weight / family.weight_of_size
    left, taken = np.array([events, size]), np.empty((2, len(size)))

    def part(events: Floats, own: Floats) -> Rows:
        value = family.value(np.maximum(events, 0), np.maximum(own, 1e-300))
        changed = replace(rows, value=value, weight=own * family.weight_of_size, multiplicity=None)
        return changed.where(own > 1e-9 * size)

    for fold in range(most):
        taken[:, order] = family.law.thin(left[0, order], left[1, order], 1 / (_PARTS - fold), rng)
        left = np.maximum(left - taken, 0)
        yield Split(part(events - taken[0], size - taken[1]), part(*taken))


def end_to_end(parts: Sequence[Rows]) -> Rows:
    """Return one cohort that holds the units of each part in turn."""
    first, starts = parts[0], np.cumsum([0, *(part.n_units for part in parts)])

    def joined(name: str) -> Any:
        each = [getattr(part, name) for part in parts]
        return None if each[0] is None else np.concatenate(each)

    def labels(name: str) -> dict[str, Factor]:
        return {
            term: Factor(
                np.concatenate([getattr(part, name)[term].codes for part in parts]), own.levels
            )
            for term, own in getattr(first, name).items()
        }

    return Rows(
        np.concatenate([part.unit + start for part, start in zip(parts, starts, strict=False)]),
        joined("value"),
        joined("weight"),
        joined("period"),
        joined("covariates"),
        first.family,
        first.times,
        joined("multiplicity"),
        joined("squares"),
        {term: np.concatenate([part.controls[term] for part in parts]) for term in first.controls},
        labels("factors"),
        labels("groups"),
    )


def _row_order(rows: Rows) -> Integers:
    units = canonical_order(rows)
    count, start = rows.count[units], (np.cumsum(rows.count) - rows.count)[units]
    return np.repeat(start - (np.cumsum(count) - count), count) + np.arange(len(rows.unit))


def _dealt(rows: Rows, order: Integers, rng: np.random.Generator) -> Iterator[tuple[Rows, Rows]]:
    count, draws = rows.count[rows.unit], np.empty(len(order))
    size, draws[order] = (
        np.maximum(count // _PARTS, rows.family.fewest_held),
        rng.random(len(order)),
    )
    place = np.empty(len(count), dtype=int)
    place[np.argsort(rows.unit + draws)] = (
        np.arange(len(count)) - (np.cumsum(rows.count) - rows.count)[rows.unit]
    )
    fold = np.where(count - size >= rows.family.fewest_kept, place // size, -1)
    for index in range(_PARTS):
        yield rows.where(fold != index), rows.where(fold == index)


def _copies(rows: Rows, order: Integers, rng: np.random.Generator) -> Iterator[tuple[Rows, Rows]]:
    """Deal the equal replicates that each row stands for."""
    copies = rows.multiplicity
    assert copies is not None
    left, taken = copies.astype(np.int64), np.empty(len(order), dtype=np.int64)

    def part(own: Floats) -> Rows:
        return replace(rows, weight=rows.weight * own / copies, multiplicity=own).where(own > 0)

    for fold in range(_PARTS):
        taken[order] = rng.binomial(left[order], 1 / (_PARTS - fold))
        left = left - taken
        yield part(copies - taken), part(1.0 * taken)
