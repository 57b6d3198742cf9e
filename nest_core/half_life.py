"""Choosing by backtest how fast old replicates lose their weight."""

from dataclasses import dataclass, replace

import numpy as np

from nest_core.backtest import later_periods
from nest_core.rows import Rows
from nest_core.sample import Sample, Settings


@dataclass(frozen=True)
class HalfLifeChoice:
    """The half-life chosen, in periods; None where equal weights did best.

    Attributes:
        tried: (half-life, backtest error over that of equal weights) for each candidate.
        notes: sentences that users should see.
    """

    half_life: float | None
    tried: tuple[tuple[float | None, float], ...] = ()
    notes: tuple[str, ...] = ()


def choose_half_life(history: Rows, settings: Settings) -> HalfLifeChoice:
    """Return the half-life whose means best predicted the last periods of `history`."""
    grid = (None, 8.0, 4.0, 2.0, 1.0)
    errors = np.zeros(len(grid))
    for before, held in later_periods(history, settings, 3):
        later = held.summarise()
        for index, half_life in enumerate(grid):
            fitted = Sample.from_rows(before, replace(settings, half_life=half_life)).statistics
            errors[index] += np.nansum(later.weight * (later.mean - fitted.mean) ** 2)
    if not errors[0]:
        return HalfLifeChoice(None, notes=("There are too few periods to choose a half-life.",))
    tried = tuple(zip(grid, (errors / errors[0]).tolist(), strict=True))
    return HalfLifeChoice(grid[int(np.argmin(errors))], tried)
