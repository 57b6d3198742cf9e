"""What to expect of the shocks to come.

Backtests hold thousands of units but only a handful of periods, so this is kept apart from them.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.special import softmax

from nest_core.arrays import Floats


class Outlook(NamedTuple):
    """The shock to expect, and how far such forecasts have typically missed."""

    mean: float
    error: float


def forecast_shock(effect: Floats, weight: Floats, horizon: int = 1, odds: float = 2.0) -> Outlook:
    """Forecast the average shock of the next `horizon` periods. A period of weight 0 is skipped.

    The mean, two decayed means, the last shock and a trend are averaged, each by the likelihood
    of its own past misses. `odds` are those, beforehand, of the mean against all the others.

    >>> round(forecast_shock(np.arange(20.0), np.ones(20)).mean)
    20
    """
    effect, weight = effect[weight > 0], weight[weight > 0]
    if len(effect) < 2 or not np.ptp(effect):
        return Outlook(float(effect.mean()) if len(effect) else 0.0, 0.0)
    # A sparse period is weak evidence, but a crowded one is still one period.
    n, weight = len(effect), np.minimum(weight / np.median(weight), 1)
    decays = (1, 0.5 ** (1 / max(n / 5, 3)), 0.5, 0)
    levels = np.array([_running_mean(effect, weight, decay) for decay in decays])
    slope = (effect - effect[0]) / np.arange(1, n + 1)

    def paths(ahead: int) -> Floats:
        return np.vstack([levels, effect + (ahead + 1) / 2 * slope])

    span = max(min(horizon, n // 3), 1)
    sums = np.cumsum([weight * effect, weight], axis=1)
    total, size = sums[:, span:] - sums[:, :-span]
    size = np.maximum(size, 1e-9)
    errors = (paths(span)[:, :-span] - total / size) ** 2 @ size / size.sum()
    errors += 1e-12 * np.ptp(effect) ** 2
    # Overlapping spans are less evidence than their number.
    share = softmax(np.log([4 * odds, 1, 1, 1, 1]) - size.sum() / span**1.5 / 2 * np.log(errors))
    return Outlook(float(share @ paths(horizon)[:, -1]), float(np.sqrt(share @ errors)))


def _running_mean(values: Floats, weight: Floats, decay: float) -> Floats:
    """Return the decayed mean up to each entry. The recursion is a bidiagonal solve."""
    bands = np.array([np.ones(len(values)), np.full(len(values), -decay)])
    sums, _ = dtbtrs(bands, np.column_stack([weight * values, weight]), uplo="L")
    return sums[:, 0] / sums[:, 1]
