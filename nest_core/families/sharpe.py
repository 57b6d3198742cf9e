"""Returns less the risk-free return, each of weight 1."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from nest_core.arrays import Floats, Mask, as_column
from nest_core.families.family import Family, Scored, T
from nest_core.likelihoods.base import UnitLikelihood
from nest_core.likelihoods.ratio import RatioLikelihood, from_stable, to_stable
from nest_core.priors.posterior import Posterior
from nest_core.records.statistics import Statistics


def hedges_factor(count: Floats) -> Floats:
    """Return what makes y/s unbiased for μ/σ, from three replicates."""
    degrees = np.maximum(count - 1, 2)
    return np.sqrt(2 / degrees) * np.exp(gammaln(degrees / 2) - gammaln((degrees - 1) / 2))


def unbiased_ratio(summary: Statistics) -> Floats:
    return summary.raw * hedges_factor(summary.count)


class Sharpe(Family):
    """The target is μ/σ, which a unit without a variance doesn't have."""

    blend, is_ratio = "ratios", True
    fewest_held, fewest_kept, usual_span = 3, 4, 6
    # A return is a ratio of prices less one, which keeps few of their digits.
    rounding_noise = 1e-6

    def encode(self, *columns: Any) -> tuple[Floats, Floats]:
        returns, weight = super().encode(columns[0])
        return returns - as_column(columns[1], "risk_free", len(returns)), weight

    def target(self, mean: Floats, precision: Floats) -> Floats:
        return mean * np.sqrt(precision)

    def pick(self, mean: T, ratio: T) -> T:
        return ratio

    def link(self, target: Floats) -> Floats:
        return to_stable(target)

    def unlink(self, theta: Floats) -> Floats:
        return from_stable(theta)

    def unit_likelihood(self, summary: Statistics) -> UnitLikelihood:
        return RatioLikelihood(summary.raw, summary.weight, summary.count - 1)

    def point_estimate(self, posterior: Posterior) -> Floats:
        # The ratio's own mean would be ruled by a slight chance of a huge one.
        return from_stable(posterior.mean)

    def scored(self, before: Statistics, after: Statistics, target: Floats) -> Scored:
        return Scored(target, before.raw, *self.held_out(before, after))

    def lacks_target(self, summary: Statistics) -> Mask:
        return ~summary.has_variance

    def held_out(self, before: Statistics, after: Statistics) -> tuple[Floats, Floats]:
        is_scored = before.has_variance & after.has_variance & (after.count >= self.fewest_held)
        return unbiased_ratio(after), np.where(is_scored, after.count - 2, 0)

    def with_noise(
        self, summary: Statistics, variance: Floats, degrees: Floats
    ) -> tuple[Floats, Floats]:
        ratio = summary.mean / np.sqrt(variance)
        return ratio, 1 / summary.weight + np.median(ratio) ** 2 / (2 * degrees)
