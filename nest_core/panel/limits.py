"""The range of the values, which a shock taken out or carried on could otherwise overstep."""

from dataclasses import dataclass, replace

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.methods.method import Distribution, Estimates

_PILED_SHARE = 0.02


def find_limits(rows: Rows) -> list[float | None]:
    """Return a floor and a ceiling at which many units have rows, such as a mark of 100.

    Values that are never negative have a floor of zero at least.
    """

    def piled(end: float) -> float | None:
        n_units = len(np.unique(rows.unit[rows.value == end]))
        return end if n_units > max(2, _PILED_SHARE * rows.n_units) else None

    low, high = float(rows.value.min()), float(rows.value.max())
    floor = piled(low)
    return [0.0 if floor is None and low >= 0 else floor, piled(high)]


def within(estimates: Estimates, limits: list[float | None], values: Floats) -> Estimates:
    """Keep the estimates and their posteriors within the limits, unless `values` pass those."""
    floor, ceiling = limits
    low = -np.inf if floor is None or np.any(values < floor) else floor
    high = np.inf if ceiling is None or np.any(values > ceiling) else ceiling
    if (inner := estimates.posterior) is not None:
        estimates = replace(estimates, posterior=lambda units: _Limited(inner(units), low, high))
    return replace(estimates, target=np.clip(estimates.target, low, high))


@dataclass(frozen=True)
class _Limited:
    inner: Distribution
    low: float
    high: float

    def cdf(self, value: Floats) -> Floats:
        return np.where(value < self.low, 0, np.where(value < self.high, self.inner.cdf(value), 1))

    def quantile(self, probability: float) -> Floats:
        return np.clip(self.inner.quantile(probability), self.low, self.high)
