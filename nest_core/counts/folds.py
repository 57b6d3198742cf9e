"""Holding counts out: by thinning them, by whole rows, or by period."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats, Integers
from nest_core.counts.rows import CountRows
from nest_core.counts.totals import Counts
from nest_core.data.sample import Sample
from nest_core.data.summary import Summary
from nest_core.validation.folds import MOST_UNITS, Fold
from nest_core.validation.scoring import Scorecard

_PARTS = 6
_EVENTFUL_UNITS = 1000


class CountFold(NamedTuple):
    """Rows to fit and rows held out, of the same units.

    Attributes:
        units: each unit's code in the rows that were split.
        end, span: for a backtest, the first period held out and how many are.
    """

    kept: CountRows
    held: CountRows
    units: Integers
    end: int = 0
    span: int | None = None


def random_parts(rows: CountRows, is_whole: bool, most: int, seed: int) -> Iterator[CountFold]:
    """Yield up to `most` folds, each holding out its own sixth of some units' counts.

    Thinning splits each count in two that are independent, given the rate. Where rows have luck
    of their own both parts would share it, so `is_whole` holds out whole rows instead.
    """
    rng = np.random.default_rng(seed)
    rows = rows.of_units(_some_units(rows.totals(), rng))
    for kept, held in islice((_whole_rows if is_whole else _thinned)(rows, rng), most):
        yield CountFold(kept, held, np.arange(rows.n_units))


def _whole_rows(rows: CountRows, rng: np.random.Generator) -> Iterator[tuple[CountRows, CountRows]]:
    left = rows.copies.astype(np.int64)
    for part in range(_PARTS):
        taken = rng.binomial(left, 1 / (_PARTS - part))
        left, share = left - taken, taken / rows.copies
        yield (
            _part(rows, rows.events * (1 - share), rows.size * (1 - share), rows.copies - taken),
            _part(rows, rows.events * share, rows.size * share, 1.0 * taken),
        )


def _thinned(rows: CountRows, rng: np.random.Generator) -> Iterator[tuple[CountRows, CountRows]]:
    events_left, size_left, ones = rows.events, rows.size, np.ones(len(rows.unit))
    for part in range(_PARTS):
        events, size = rows.law.thin(events_left, size_left, 1 / (_PARTS - part), rng)
        events_left, size_left = np.maximum(events_left - events, 0), size_left - size
        yield (
            _part(rows, rows.events - events, rows.size - size, ones),
            _part(rows, events, size, ones),
        )


def _some_units(counts: Counts, rng: np.random.Generator) -> Integers:
    """Return units in an order of their own, and more of them where events are rare."""
    most = _EVENTFUL_UNITS / max(1 - counts.is_extreme.mean(), 1e-9)
    most = int(np.clip(most, MOST_UNITS, 5 * MOST_UNITS))
    order = np.lexsort((*counts.sides[:, 1:].T, counts.events, counts.size))
    return order if len(order) <= most else rng.choice(order, most, replace=False)


def _part(rows: CountRows, events: Floats, size: Floats, copies: Floats) -> CountRows:
    part = replace(
        rows, events=np.maximum(events, 0), size=size, given=size, copies=copies, squares=None
    )
    return part.where(size > 1e-9 * rows.size)


class Scored(NamedTuple):
    """One fold's scored units: what each candidate guessed, and what was held out.

    Attributes:
        weight: the precision of `held_out`.
        raw_share: as in `Fold`.
    """

    units: Integers
    guesses: dict[str, Floats]
    raw: Floats
    held_out: Floats
    weight: Floats
    raw_share: Floats


def scorecard(scores: Sequence[Scored], is_backtest: bool) -> Scorecard:
    """Return the scores end to end, on the scale of the rate."""
    folds = [
        Fold(
            Sample(Summary.known_variance(scored.raw, 1.0)),
            *(scored.units, scored.held_out, scored.weight, scored.raw_share),
        )
        for scored in scores
    ]
    return Scorecard.of(folds, [fold.is_scored for fold in folds], is_backtest)
