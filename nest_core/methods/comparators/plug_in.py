"""What the comparators share: plug-in variances, and a normal prior fitted with them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats, robust_spread
from nest_core.data.estimates import Estimates
from nest_core.data.sample import Sample
from nest_core.data.summary import Summary
from nest_core.priors.moderation import Moderation

_FARTHEST = 3.0
_STEPS = 50


def is_known(summary: Summary) -> bool:
    """Whether the family's variances are known."""
    return summary.family.fixed_variance is not None


def in_order(sample: Sample) -> Summary:
    """Return the statistics in an order that makes sums independent of the units' positions."""
    return sample.statistics.take(sample.statistics.canonical_order())


def plug_in_variance(summary: Summary, moderation: Moderation) -> Floats:
    """Return s², or the cohort's variance for a unit without one; 1 where variances are known."""
    if is_known(summary):
        return np.ones(len(summary))
    return np.where(summary.has_variance, summary.variance, moderation.variance)


def as_estimates(summary: Summary, mean: Floats, variance: Floats) -> Estimates:
    """Return the family's target, given estimates of each unit's mean and variance."""
    precision = np.full(len(summary), np.nan) if is_known(summary) else 1 / variance
    return Estimates(summary.family.target(mean, precision), precision)


@dataclass(frozen=True)
class NormalMarginal:
    """y ~ N(centre, spread + noise), with residuals held within three standard deviations.

    The limit keeps an outlier from moving the fit, and a real far effect from being erased.
    """

    centre: float
    spread: float

    @classmethod
    def fit(cls, mean: Floats, noise: Floats) -> Self:
        """Iterate the likelihood equations."""
        marginal = cls(float(np.median(mean)), robust_spread(mean) ** 2)
        for _ in range(_STEPS):
            total = marginal.spread + noise
            residual = -marginal.score(mean, noise) * total
            weight = total.min() / total
            marginal = cls(
                marginal.centre + float(np.average(residual, weights=weight)),
                max(0.0, float(np.average(residual**2 - noise, weights=weight**2))),
            )
        return marginal

    def score(self, mean: Floats, noise: Floats) -> Floats:
        """Return the slope in y of the log density."""
        deviation = np.sqrt(self.spread + noise)
        return -np.clip((mean - self.centre) / deviation, -_FARTHEST, _FARTHEST) / deviation
