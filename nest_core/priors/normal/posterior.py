"""Posteriors that are mixtures of normals, one a unit."""

from dataclasses import dataclass
from functools import cached_property
from math import pi, sqrt

import numpy as np
from scipy.special import ndtri

from nest_core.arrays import Floats

_TOLERANCE = 0.02
"""In normal scores. The step that follows leaves less than its square."""
_SHORT_STEP = 0.3
_HASTINGS = [
    b / sqrt(2 * pi) for b in (0.319381530, -0.356563782, 1.781477937, -1.821255978, 1.330274429)
]


@dataclass(frozen=True)
class NormalMixture:
    """The law of location + scale·x, for x from (components, n) normals. Weights sum to one."""

    weight: Floats
    mean: Floats
    variance: Floats
    location: float = 0.0
    scale: float = 1.0

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance of x."""
        mean = np.einsum("cn,cn->n", self.weight, self.mean)
        return mean, np.einsum("cn,cn->n", self.weight, self.variance + (self.mean - mean) ** 2)

    def cdf(self, value: Floats) -> Floats:
        (centre, variance), (weight, offset, steepness) = self.moments, self._standardised
        limit = ((value - self.location) / self.scale - centre) / np.sqrt(variance)
        scores = (offset - np.clip(limit, -1e7, 1e7).astype(np.float32)) * steepness
        return 1 - np.clip(np.einsum("cn,cn->n", weight, _normal(scores)[0]).astype(float), 0, 1)

    def quantile(self, probability: float | Floats) -> Floats:
        (centre, variance), (weight, offset, steepness) = self.moments, self._standardised
        sign = np.where(probability <= 0.5, 1, -1).astype(np.float32)
        tail = np.minimum(probability, 1 - probability)
        score = sign * _lower_quantile(weight, sign * offset, steepness, tail)
        return self.location + self.scale * (centre + np.sqrt(variance) * score)

    @cached_property
    def _standardised(self) -> tuple[Floats, ...]:
        # In each unit's own standard deviations single precision is ample, and twice as fast.
        centre, variance = self.moments
        with np.errstate(over="ignore", under="ignore"):
            columns = self.weight, (self.mean - centre) * variance**-0.5, variance / self.variance
            weight, offset, sharpness = (column.astype(np.float32) for column in columns)
        weight *= weight > 1e-12
        return weight, offset.clip(-1e6, 1e6), np.sqrt(sharpness.clip(1e-12, 1e12))


def _normal(score: Floats) -> tuple[Floats, Floats]:
    """Return Φ and exp(−score²/2), to seven decimals and five times faster than SciPy's.

    The polynomial is Abramowitz and Stegun's 26.2.17.
    """
    size = np.abs(score).clip(0, 9)
    height = size * size
    height *= -0.5
    np.exp(height, out=height)
    size += 1 / 0.2316419
    t = np.divide(1 / 0.2316419, size, out=size)
    tail = t * _HASTINGS[-1]
    for coefficient in _HASTINGS[-2::-1]:
        tail += coefficient
        tail *= t
    tail *= height
    tail -= score > 0
    return np.abs(tail, out=tail), height


def _lower_quantile(weight: Floats, mean: Floats, steepness: Floats, tail: Floats) -> Floats:
    """Solve F(x) = tail for standardised mixtures: Halley on ndtri(F), inside a bracket."""
    n = weight.shape[1]
    goal = ndtri(tail) * np.ones(n)
    answer, active = np.empty(n), np.arange(n)
    # Cantelli's inequality gives the bracket.
    low, high = -np.sqrt(1 / tail) * np.ones(n), np.ones(n)
    point = goal
    for _ in range(40):
        scores = point.astype(np.float32) - mean
        scores *= steepness
        shares, heights = _normal(scores)
        below = np.einsum("cn,cn->n", weight, shares).astype(float)
        heights *= steepness
        heights *= weight
        scores *= steepness
        density = np.maximum(heights.sum(axis=0), 1e-30).astype(float)
        reached = ndtri(below.clip(1e-30, 1 - 1e-7))
        miss = reached - goal[active]
        low, high = np.where(miss < 0, point, low), np.where(miss < 0, high, point)
        slope = density * np.exp(0.5 * reached**2)
        step = -miss / slope
        bend = step * (reached * slope - np.einsum("cn,cn->n", heights, scores) / density) / 2
        step /= 1 + bend.clip(-0.5, 0.5)
        # A step that is short beside the narrowest component lands very near.
        is_close = (np.abs(miss) < _TOLERANCE) & (np.abs(step) < 0.1)
        is_close |= (np.abs(step) * steepness.max(axis=0) < _SHORT_STEP) & (np.abs(bend) < 0.1)
        halley = point + step
        point = np.where(is_close | ((halley > low) & (halley < high)), halley, (low + high) / 2)
        answer[active] = point
        going = ~is_close & (high - low > 1e-4)
        if not going.any():
            break
        active, point, low, high = active[going], point[going], low[going], high[going]
        weight, mean, steepness = (a.compress(going, axis=1) for a in (weight, mean, steepness))
    return answer
