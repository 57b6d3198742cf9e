"""What a unit's gamma total T = Wy says of the log of its rate, or of its shape."""

import numpy as np
from scipy.special import gammaln

from nest_core.arrays import Floats
from nest_core.likelihoods.base import SmoothLikelihood

_NO_WEIGHT = 1e-9


class _OnLogs(SmoothLikelihood):
    def convexity(self, theta: Floats) -> float:
        return 1.0


class RateLikelihood(_OnLogs):
    """T ~ Gamma(W, rate exp(θ))."""

    def __init__(self, mean: Floats, weight: Floats) -> None:
        self.total, self.weight = weight * mean, weight
        self.value, self.noise = -np.log(mean), 1 / weight

    def log_density(self, theta: Floats) -> Floats:
        return self.weight * theta - self.total * np.exp(np.minimum(theta, 600))

    def rough_shift(self, centre: Floats, variance: Floats) -> Floats:
        return np.log1p(self.weight * variance) - np.log1p(self.total * variance * np.exp(centre))


class ShapeLikelihood(_OnLogs):
    """T ~ Gamma(W·exp(θ), rate 1)."""

    def __init__(self, mean: Floats, weight: Floats) -> None:
        # As W goes to zero the likelihood doesn't flatten, so a unit without data is told apart.
        self.has_data = weight > _NO_WEIGHT
        self.weight = np.where(self.has_data, weight, 1)
        self.log_total = np.log(self.weight * mean)
        # Minka's inverse of the digamma function gives the likeliest shape of T.
        small = -1 / (np.minimum(self.log_total, -2.22) + np.euler_gamma)
        shape = np.where(self.log_total > -2.22, self.weight * mean + 0.5, small)
        self.value = np.log(shape / self.weight)
        self.noise = np.where(self.has_data, 1 / (shape + 0.5 + 0.5 / (1 + shape)), 1 / _NO_WEIGHT)

    def log_density(self, theta: Floats) -> Floats:
        shape = self.weight * np.exp(np.clip(theta, -600, 600))
        return self.has_data * (shape * self.log_total - gammaln(shape))
