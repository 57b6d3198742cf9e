"""Splitting ordered replicates into earlier periods to fit and later ones to score."""

from collections.abc import Iterator

from nest_core.rows import Rows
from nest_core.sample import Settings


def later_periods(history: Rows, settings: Settings, most: int) -> Iterator[tuple[Rows, Rows]]:
    """Yield up to `most` pairs of (rows before, rows held out), the latest first."""
    span = settings.horizon or max(1, round(history.n_periods / 10))
    for fold in range(1, most + 1):
        origin = history.n_periods - fold * span
        if origin < 1:
            return
        yield history.between(0, origin), history.between(origin, origin + span)
