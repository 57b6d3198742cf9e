"""Choosing by backtest how fast old replicates lose their weight."""

from dataclasses import dataclass, replace

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.estimates import MIN_UNITS
from nest_core.data.rows import Rows
from nest_core.data.sample import Settings
from nest_core.families.family import Scored
from nest_core.validation.scoring import Fold, Scorecard
from nest_core.validation.splitters import Split, later_periods, some_units

_BACKTESTS, _MOST_UNITS = 3, 10_000
_CLEAR_STANDARD_ERRORS = 1.0


@dataclass(frozen=True)
class HalfLifeChoice:
    """The half-life chosen, in periods; None where equal weights did as well.

    Attributes:
        tried: (half-life, backtest error over that of equal weights) for each candidate.
        notes: sentences that users should see.
    """

    half_life: float | None
    tried: tuple[tuple[float | None, float], ...] = ()
    notes: tuple[str, ...] = ()


def choose_half_life(history: Rows, settings: Settings) -> HalfLifeChoice:
    """Return the half-life whose weighted means best predicted the last periods of `history`.

    It has to beat equal weights by a standard error.
    """
    grid = _grid(min(settings.window or history.n_periods, history.n_periods))
    folds, guesses = [], []
    if np.isfinite(history.weight).all():
        rows = history.of_units(some_units(history, _MOST_UNITS, seed=settings.seed))
        for split in later_periods(rows, replace(settings, half_life=None), _BACKTESTS):
            if found := _backtest(split, settings, grid):
                folds.append(found[0])
                guesses.append(found[1])
    if not folds:
        note = "There is too little history to choose a half-life, so all periods count equally."
        return HalfLifeChoice(None, notes=(note,))
    card = Scorecard.of(folds, is_backtest=True)
    equal = card.losses(card.estimate)
    losses = [card.losses(guess) for guess in np.hstack(guesses)]
    errors = [float(loss.sum() / (equal.sum() or 1)) for loss in losses]
    tried = ((None, 1.0), *zip(grid, errors, strict=True))
    bounds = [
        np.sum(loss - equal) + _CLEAR_STANDARD_ERRORS * card.standard_error(loss - equal)
        for loss in losses
    ]
    if min(bounds) >= 0:
        note = (
            "Counting old periods for less didn't clearly improve the forecasts, so there is no "
            "half-life and all periods count equally."
        )
        return HalfLifeChoice(None, tried, (note,))
    clear = [
        (error, life) for error, life, bound in zip(errors, grid, bounds, strict=True) if bound < 0
    ]
    return HalfLifeChoice(min(clear)[1], tried)


def _grid(n_periods: int) -> list[float]:
    """Return 0.5, 0.75, 1, 1.5, 2, 3, ... up to twice the span of the data."""
    doublings = range(-1, int(np.log2(n_periods)) + 1)
    return [factor * 2.0**power for power in doublings for factor in (1, 1.5)]


def _backtest(split: Split, settings: Settings, grid: list[float]) -> tuple[Fold, Floats] | None:
    """Return the plain means' fold, and the weighted means of its units for each half-life."""
    rows, family = split.kept.latest(settings.window), split.kept.family
    whole = rows.summarise()
    units = np.flatnonzero(whole.count >= min(settings.min_replicates, split.kept.n_periods))
    if len(units) < MIN_UNITS:
        return None
    before, after = whole.take(units), split.held.summarise().take(units)
    raw = family.pick(before.mean, before.raw)
    scored = Scored(raw, raw, *before.family.held_out(before, after))
    if not (fold := Fold.of(units, scored, before.weight, after.weight)):
        return None
    recent = (rows.discount(whole, half_life) for half_life in grid)
    return fold, np.array([family.pick(each.mean, each.raw)[fold.units] for each in recent])
