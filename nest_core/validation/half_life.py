"""Choosing by backtest how fast old replicates lose their weight."""

from dataclasses import dataclass, replace

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.data.sample import Settings
from nest_core.validation.folds import Fold, later_periods, some_units
from nest_core.validation.scoring import Scorecard

_BACKTESTS = 3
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
    folds = []
    if np.isfinite(history.weight).all():
        rows = some_units(history, settings.seed)
        folds = list(later_periods(rows, replace(settings, half_life=None), _BACKTESTS))
    if not folds:
        note = "There is too little history to choose a half-life, so all periods count equally."
        return HalfLifeChoice(None, notes=(note,))
    card = Scorecard.of(folds, [fold.is_scored for fold in folds], is_backtest=True)
    grid = _grid(min(settings.window or history.n_periods, history.n_periods))
    equal = card.losses(card.raw)
    losses = [
        card.losses(np.concatenate([_recent(fold, half_life) for fold in folds]))
        for half_life in grid
    ]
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


def _recent(fold: Fold, half_life: float) -> Floats:
    assert fold.sample.rows is not None
    recent = fold.sample.rows.discount(fold.sample.summary, half_life)
    return recent.family.pick(recent.mean, recent.raw)[fold.is_scored]
