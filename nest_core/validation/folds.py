"""Holding replicates out: at random, or the later periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.effects.fitted import refit
from nest_core.methods.method import MIN_UNITS

MOST_UNITS = 10_000
"""Validation looks at a random subsample of larger cohorts, so its cost is bounded."""


@dataclass(frozen=True)
class Fold:
    """Units to fit, and what was held out of them.

    Attributes:
        sample: the kept replicates.
        units: each unit's code in the rows that were split.
        held_out: an unbiased estimate of the unit's mean or ratio; NaN where there is none.
        weight: the precision of `held_out`, zero where there is none. It comes from the kept
            replicates, since under skew one that saw the held-out values is biased.
        raw_share: the part of (held_out − raw)² that is the raw estimate's error and not
            `held_out`'s, where replicates are exchangeable.
    """

    sample: Sample
    units: Integers
    held_out: Floats
    weight: Floats
    raw_share: Floats

    @classmethod
    def of(cls, kept: Rows, held: Rows, settings: Settings, fewest: int) -> Self | None:
        """Return the fold, or None if it has too few units to fit or none to score.

        Effects that were taken out of the rows are fitted again, to `kept` alone.
        """
        kept, held = refit(kept, held, settings)
        sample = Sample.from_rows(kept, settings)
        is_fitted = sample.summary.count >= fewest
        sample = sample.take(is_fitted)
        before, after = sample.summary, held.summarise().take(is_fitted)
        if len(before) < MIN_UNITS:
            return None
        held_out, weight = before.family.held_out(before, after)
        is_scored = np.isfinite(weight) & (weight > 0)
        if is_scored.sum() < MIN_UNITS:
            return None
        return cls(
            sample,
            np.flatnonzero(is_fitted),
            np.where(is_scored, held_out, np.nan),
            np.where(is_scored, weight, 0.0),
            after.weight / (after.weight + before.weight),
        )

    @classmethod
    def end_to_end(cls, folds: Sequence[Self]) -> Self:
        """Return one fold that holds the units of each in turn, with plain rows and no labels."""

        def joined(parts: Sequence[Any], *names: str) -> dict[str, Any]:
            names = tuple(name for name in names if getattr(parts[0], name) is not None)
            return {name: np.concatenate([getattr(p, name) for p in parts]) for name in names}

        summaries = [fold.sample.summary for fold in folds]
        columns = joined(summaries, "mean", "variance", "count", "weight", "covariates", "unit")
        summary = summaries[0].replace(**columns, groups={}, events=None)
        each = [rows for fold in folds if (rows := fold.sample.rows)]
        unit = np.repeat(np.arange(len(summary)), np.concatenate([rows.count for rows in each]))
        columns = {"period": None} | joined(each, "value", "weight", "period", "covariates")
        sample = Sample(summary, history=Rows(unit, **columns, family=each[0].family))
        return cls(sample, **joined(folds, "units", "held_out", "weight", "raw_share"))

    @property
    def is_scored(self) -> Mask:
        return self.weight > 0


def some_units(rows: Rows, seed: int) -> Rows:
    """Return the rows of at most `MOST_UNITS` units."""
    present = np.flatnonzero(rows.count)
    if len(present) > MOST_UNITS:
        present = np.sort(np.random.default_rng(seed).choice(present, MOST_UNITS, replace=False))
    return rows.of_units(present)


def backtest_spans(history: Rows, settings: Settings, most: int) -> Iterator[tuple[int, int]]:
    """Yield the first period that each backtest holds out and the one after its last.

    Each holds out `horizon` periods, or a tenth of them, the latest first. It keeps at least half
    as many periods as the real fit has.
    """
    n_periods, fewest = history.n_periods, history.family.fewest_held
    span = max(settings.horizon or max(history.family.usual_span, round(n_periods / 10)), fewest)
    earliest = max(min(settings.window or n_periods, n_periods) / 2, 1)
    for fold in range(1, most + 1):
        if (origin := n_periods - fold * span) >= earliest:
            yield origin, origin + span


def later_periods(history: Rows, settings: Settings, most: int) -> Iterator[Fold]:
    """Yield up to `most` backtests, the latest first, each fitted as the real fit is."""
    for origin, stop in backtest_spans(history, settings, most):
        kept, held = history.between(0, origin), history.between(origin, stop)
        if made := Fold.of(kept, held, settings, min(settings.min_replicates, origin)):
            yield made


def random_replicates(rows: Rows, settings: Settings, most: int) -> Iterator[Fold]:
    """Yield up to `most` folds, each holding out its own sixth of every unit's replicates.

    A unit keeps two at least, so that it has a variance; for a ratio it keeps four. Where some
    units have one replicate, pairs are cut in two, unless they would be most of a fold.
    """
    fewest_held, fewest_kept = rows.family.fewest_held, rows.family.fewest_kept
    singles, pairs, more = np.bincount(np.minimum(rows.count, 3), minlength=4)[1:]
    # Single replicates stray farthest, and only a pair cut in two shows how to treat them.
    if not (singles and more >= pairs):
        fewest_kept = max(fewest_kept, 2)
    count = rows.count[rows.unit]
    size = np.maximum(count // 6, fewest_held)
    shuffled = np.argsort(rows.unit + np.random.default_rng(settings.seed).random(len(count)))
    place = np.empty(len(count), dtype=int)
    place[shuffled] = np.arange(len(count)) - (np.cumsum(rows.count) - rows.count)[rows.unit]
    whole = Settings(seed=settings.seed, half_life=settings.half_life)
    for fold in range(most):
        is_held = (place // size == fold) & (count - size >= fewest_kept)
        if made := Fold.of(rows.where(~is_held), rows.where(is_held), whole, 1):
            yield made
