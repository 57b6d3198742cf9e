"""Each unit's posterior: a mixture of beta or gamma laws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from nest_core.arrays import Floats, Mask, Selection
from nest_core.counts.laws import CountLaw

_NEGLIGIBLE_SHARE = 1e-6
_MOST_STEPS = 100
_LAST_STEP = 0.01
"""In normal scores. Newton's method leaves about its square."""
_LINK_RANGE = 600.0


@dataclass(frozen=True)
class RatePosterior:
    """The components' shares and parameters, each (components, units)."""

    law: CountLaw
    share: Floats
    a: Floats
    b: Floats
    is_outlier: Mask

    @property
    def mean(self) -> Floats:
        return (self.share * self.law.mean(self.a, self.b)).sum(axis=0)

    def cdf(self, rate: Floats | float, units: Selection = slice(None)) -> Floats:
        """Return the chance of a true rate up to `rate`, for each of `units`."""
        share, a, b = self.share[:, units], self.a[:, units], self.b[:, units]
        matters = share > _NEGLIGIBLE_SHARE
        below = np.zeros(share.shape)
        rate = np.broadcast_to(rate, share.shape)
        below[matters] = self.law.cdf(a[matters], b[matters], rate[matters])
        return (share * below).sum(axis=0) / (share * matters).sum(axis=0)

    def quantile(self, probability: float) -> Floats:
        """Return each unit's quantile, by Newton's method, bisecting where it leaves the bracket.

        The normal score of the distribution function is nearly linear in the link, so one step
        from Cornish and Fisher's expansion is usually enough.
        """
        law, goal = self.law, ndtri(probability)
        position = self._rough_quantile(goal)
        low, high = np.full((2, len(position)), [[-_LINK_RANGE], [_LINK_RANGE]])
        log_norm = law.log_norm(self.a, self.b)
        active = np.arange(len(position))
        for step in range(_MOST_STEPS):
            here = position[active]
            score = ndtri(np.clip(self.cdf(law.rate(here), active), 1e-300, 1 - 1e-16))
            logs = law.log_kernel(self.a[:, active], self.b[:, active], here) - log_norm[:, active]
            density = (self.share[:, active] * np.exp(logs)).sum(axis=0)
            slope = np.maximum(density, 1e-300) * np.sqrt(2 * np.pi) * np.exp(score**2 / 2)
            low[active] = np.where(score < goal, here, low[active])
            high[active] = np.where(score < goal, high[active], here)
            newton = here + (goal - score) / slope
            is_inside = (newton >= low[active]) & (newton <= high[active]) & (step % 8 < 7)
            position[active] = np.where(is_inside, newton, (low[active] + high[active]) / 2)
            is_open = high[active] - low[active] > 1e-9
            active = active[is_open & ~(is_inside & (np.abs(goal - score) < _LAST_STEP))]
            if not len(active):
                break
        return law.rate(position)

    def moved(self, shift: Floats | float, variance: Floats | float) -> Self:
        """Return the posterior shifted on the link scale, with about `variance` more there."""
        law = self.law
        strength = 1 / (1 / law.strength(self.a, self.b) + variance)
        a, b = law.prior(np.log(self.a / self.b) + shift, strength)
        return replace(self, a=a, b=b)

    def _rough_quantile(self, score: float) -> Floats:
        centres, variances, thirds = self.law.cumulants(self.a, self.b)
        centre = (self.share * centres).sum(axis=0)
        gap = centres - centre
        variance = (self.share * (variances + gap * gap)).sum(axis=0)
        third = (self.share * (thirds + gap * (3 * variances + gap * gap))).sum(axis=0)
        spread = np.sqrt(variance)
        skew = np.clip(third / (variance * spread), -1.5, 1.5)
        rough = centre + spread * (score + skew * (score**2 - 1) / 6)
        return np.clip(rough, -_LINK_RANGE, _LINK_RANGE)


@dataclass(frozen=True)
class ExactLimits:
    """What each count says by itself: the limits of Clopper and Pearson, or of Garwood."""

    law: CountLaw
    events: Floats
    size: Floats

    def cdf(self, rate: Floats) -> Floats:
        """Return the confidence, with the count's own value taken half each way."""
        return np.mean([self.law.cdf(*self._side(is_upper), rate) for is_upper in (0, 1)], axis=0)

    def quantile(self, probability: float) -> Floats:
        return self.law.quantile(*self._side(probability > 0.5), probability)

    def _side(self, is_upper: int) -> tuple[Floats, Floats]:
        law, size = self.law, np.where(self.size > 0, self.size, np.nan)
        a, b = self.events + is_upper, law.rest(self.events, size) + law.bound * (1 - is_upper)
        return np.maximum(a, 1e-30), np.maximum(b, 1e-30)


@dataclass(frozen=True)
class OnModelScale:
    """A distribution of rates, as one of a family's targets."""

    rates: RatePosterior | ExactLimits
    to_rate: Callable[[Floats], Floats]
    from_rate: Callable[[Floats], Floats]

    def cdf(self, value: Floats) -> Floats:
        return self.rates.cdf(self.to_rate(value))

    def quantile(self, probability: float) -> Floats:
        return self.from_rate(self.rates.quantile(probability))
