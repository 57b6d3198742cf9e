"""What a sample Sharpe ratio says of the true one.

A ratio r from m returns has the variance (1 + r²/2)/m, so the high ones are the least sure. The
link is θ = √2·asinh(r/√2), whose variance is about 1/m: r for small ratios, and a logarithm for
large ones.
"""

import numpy as np

from nest_core.arrays import Floats
from nest_core.likelihoods.base import SmoothLikelihood

_ROOT_2 = np.sqrt(2)
_FEW_DEGREES = 6


def to_stable(ratio: Floats) -> Floats:
    return _ROOT_2 * np.arcsinh(ratio / _ROOT_2)


def from_stable(stable: Floats) -> Floats:
    return _ROOT_2 * np.sinh(np.clip(stable, -200, 200) / _ROOT_2)


class RatioLikelihood(SmoothLikelihood):
    """The noncentral t, by Laplace's method over u = s/σ.

    `weight` is the precision of y/σ, and `degrees` those of s. On d degrees it never rises faster
    than the ratio to the power d, so two nearly equal returns can't prove a huge ratio.
    """

    def __init__(self, ratio: Floats, weight: Floats, degrees: Floats) -> None:
        has_ratio = np.isfinite(ratio)
        self.ratio, self.degrees = np.where(has_ratio, ratio, 0), np.maximum(degrees, 1)
        self.weight = np.where(has_ratio, weight, 1e-9)
        share = self.ratio**2 / (2 + self.ratio**2)
        self.noise = (1 - share) / self.weight + share / self.degrees
        # A few returns can show any ratio by luck, so theirs is no place to look for the true one.
        self.value = np.clip(to_stable(self.ratio), -(self.degrees**2) / 4, self.degrees**2 / 4)

    @property
    def influence(self) -> Floats:
        # Accrued or stale prices make a few returns nearly equal far more often than chance does.
        # Where longer records exist, such funds mustn't vouch for each other's huge ratios.
        support = -np.expm1(-((self.degrees / _FEW_DEGREES) ** 4))
        return support / support.max()

    def log_density(self, theta: Floats) -> Floats:
        true, degrees = from_stable(theta), self.degrees
        curvature = self.weight * self.ratio**2 + degrees
        half = self.weight * self.ratio * true / (2 * curvature)
        floor = (degrees + 1) / curvature
        u = np.sqrt(floor) * np.exp(np.arcsinh(half / np.sqrt(floor)))
        peak = (degrees + 1) * np.log(u) - (
            self.weight * (self.ratio * u - true) ** 2 + degrees * u**2
        ) / 2
        return peak - np.log1p(u**2 / floor) / 2

    def rough_shift(self, centre: Floats, variance: Floats) -> Floats:
        # Below a high sample ratio the log likelihood is a line, of this slope at most.
        steepest = variance * (self.degrees + self.weight)
        return np.clip(super().rough_shift(centre, variance), -steepest, steepest)
