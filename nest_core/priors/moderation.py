"""Sample variances pulled toward the cohort's, by one scaled inverse χ² prior."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, zeta

from nest_core.arrays import Floats, quantiles
from nest_core.records.statistics import Statistics

_CERTAIN = 1e9
_MOST_DEGREES = 200.0
_FEWEST_DEGREES = 0.05
_WINSOR_SPREADS = 6.0


@dataclass(frozen=True)
class Moderation:
    """A prior worth `degrees` degrees of freedom at `variance` (Smyth 2004)."""

    degrees: float
    variance: float

    @classmethod
    def fit(cls, summary: Statistics) -> Self:
        """Match the mean and variance of log s², winsorised: far values are moved to a limit."""
        if summary.family.fixed_variance:
            return cls(_CERTAIN, summary.family.fixed_variance)
        usable = summary.has_variance
        if not usable.any():
            return cls(_CERTAIN, summary.family.nominal_variance or np.nan)
        each = (summary.count[usable] - 1) / 2
        which = (halves := np.unique(each)).searchsorted(each)
        repeats = np.bincount(which)
        logs = np.sort(np.log(summary.variance[usable]) + (np.log(halves) - digamma(halves))[which])
        noise = _trigamma(halves) @ repeats / len(logs)
        low, centre, high = quantiles(logs, [0.16, 0.5, 0.84], is_sorted=True)
        reach = _WINSOR_SPREADS * max((high - low) / 2, np.sqrt(noise))
        logs = np.clip(logs, centre - reach, centre + reach)
        excess = logs.var() - noise
        half = _MOST_DEGREES / 2
        if excess > _trigamma(half):
            excess = np.minimum(excess, _trigamma(_FEWEST_DEGREES / 2))
            half = brentq(lambda x: _trigamma(x) - excess, _FEWEST_DEGREES / 2, half)
        # A few variances can't vouch for more degrees of freedom than they hold themselves.
        half = min(half, float(halves @ repeats))
        return cls(2 * half, float(np.exp(logs.mean() + digamma(half) - np.log(half))))

    def apply(self, summary: Statistics) -> Floats:
        """Return (d₀s₀² + d·s²) / (d₀ + d), with d = 0 for a unit that has no variance."""
        if self.degrees == _CERTAIN:
            return np.full(len(summary), self.variance)
        usable = summary.has_variance
        degrees = np.where(usable, summary.count - 1, 0)
        squares = degrees * np.where(usable, summary.variance, 0)
        return (self.degrees * self.variance + squares) / (self.degrees + degrees)


def _trigamma(x: Floats | float) -> Floats:
    return zeta(2, x)


def moderated_variance(summary: Statistics) -> Floats:
    """Return each unit's variance, pulled toward the cohort's; NaN if no unit has one.

    >>> from nest_core import Summary
    >>> moderated_variance(Summary([0, 1, 2], [2.0, 2.0, np.nan], [5, 5, 1])).round(1)
    array([2.2, 2.2, 2.3])
    """
    return Moderation.fit(summary).apply(summary)


def student_inflation(degrees: Floats | float) -> Floats:
    """Return about the square of a t quantile over the normal one, at the usual levels."""
    return (1 + 1.4 / np.maximum(degrees, 1)) ** 2
