"""Each unit's posterior: a mixture of normal laws, which may be skewed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi, sqrt
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from nest_core.arrays import Floats, Selection

_TOLERANCE = 0.02
"""In normal scores. The step that follows leaves less than its square."""
_SHORT_STEP = 0.3
_HASTINGS = [
    b / sqrt(2 * pi) for b in (0.319381530, -0.356563782, 1.781477937, -1.821255978, 1.330274429)
]
_NODES, _WEIGHTS = hermegauss(5)
_MOST_SKEWNESS = 3.0


class Shape(NamedTuple):
    """Mixtures of mean 0 and variance 1, as (components, units) arrays.

    Single precision is ample for these, and twice as fast. A skewed component is a shifted
    lognormal, and `skewness` is None where all are normal.
    """

    weight: Floats
    mean: Floats
    deviation: Floats
    skewness: Floats | None

    def take(self, units: Selection) -> "Shape":
        return Shape._make(x if x is None else x[:, units] for x in self)

    def mirrored(self) -> "Shape":
        skewness = None if self.skewness is None else -self.skewness
        return Shape(self.weight, -self.mean, self.deviation, skewness)

    def at(self, score: float) -> Floats:
        """Return each component's value at a normal score."""
        if self.skewness is None:
            return self.mean + self.deviation * score
        variation, sigma = _lognormal(self.skewness)
        return self.mean + self.deviation * np.expm1(sigma * (score - sigma / 2)) / variation

    def scores(self, point: Floats) -> tuple[Floats, Floats]:
        """Return each component's normal score at a point, and the slope of that."""
        steepness = 1 / self.deviation
        scores = point.astype(np.float32) - self.mean
        scores *= steepness
        if self.skewness is None:
            return scores, steepness
        variation, sigma = _lognormal(self.skewness)
        growth = np.maximum(variation * scores, -1 + 1e-6)
        return np.log1p(growth) / sigma + sigma / 2, steepness * variation / (sigma * (1 + growth))


@dataclass(frozen=True)
class Posterior:
    """The law of mean + deviation × shape, for each unit."""

    mean: Floats
    deviation: Floats
    shape: Shape

    @classmethod
    def of(
        cls, weight: Floats, mean: Floats, variance: Floats, skewness: Floats | None = None
    ) -> Self:
        """Take (components, units) arrays, whose weights sum to one."""
        centre = np.einsum("cn,cn->n", weight, mean)
        offset = mean - centre
        total = np.maximum(np.einsum("cn,cn->n", weight, variance + offset * offset), 1e-300)
        offset *= total**-0.5
        with np.errstate(over="ignore", under="ignore"):
            weight, offset, shares = (
                x.astype(np.float32) for x in (weight, offset, variance / total)
            )
        if skewness is not None:
            skewness = np.clip(skewness, -_MOST_SKEWNESS, _MOST_SKEWNESS).astype(np.float32)
        weight *= weight > 1e-12
        shape = Shape(weight, offset.clip(-1e6, 1e6), np.sqrt(shares.clip(1e-12, 1e12)), skewness)
        return cls(centre, np.sqrt(total), shape)

    @classmethod
    def single(cls, mean: Floats, variance: Floats, skewness: Floats | None = None) -> Self:
        """Return one component a unit."""
        zeros = np.zeros((1, len(mean)), np.float32)
        if skewness is not None:
            skewness = np.clip(skewness, -_MOST_SKEWNESS, _MOST_SKEWNESS).astype(np.float32)[None]
        return cls(
            mean,
            np.sqrt(np.maximum(variance, 1e-300)),
            Shape(zeros + 1, zeros, zeros + 1, skewness),
        )

    @classmethod
    def mix(cls, parts: Sequence[tuple[Floats | float, "Posterior"]]) -> "Posterior":
        """Return the average of several posteriors, each with its weight for each unit."""
        parts = [(share, law) for share, law in parts if np.any(share)]
        if len(parts) == 1:
            return parts[0][1]
        return cls.of(
            np.vstack([share * law._weight for share, law in parts]),
            np.vstack([law.mean + law.deviation * law._offset for _, law in parts]),
            np.vstack([(law.deviation * law.shape.deviation) ** 2 for _, law in parts]),
            np.vstack([law._skewness for _, law in parts]),
        )

    @property
    def variance(self) -> Floats:
        return self.deviation**2

    @property
    def skewness(self) -> Floats:
        weight, mean, deviation, _ = self.shape
        variance = deviation * deviation
        moments = self._skewness * deviation * variance + mean * (3 * variance + mean * mean)
        return np.einsum("cn,cn->n", weight, moments).astype(float)

    def take(self, units: Selection) -> Self:
        return type(self)(self.mean[units], self.deviation[units], self.shape.take(units))

    def moved(self, mean: Floats, slope: Floats | float = 1, noise: Floats | float = 0) -> Self:
        """Return the law with another mean, stretched by `slope`, and with normal `noise` added."""
        variance = np.maximum((slope * self.deviation) ** 2 + noise, 1e-300)
        kept = (slope * self.deviation / np.sqrt(variance)).astype(np.float32)
        weight, offset, own, skewness = self.shape
        deviation = np.sqrt(
            (kept * own) ** 2 + np.maximum(noise / variance, 1e-12).astype(np.float32)
        )
        skewness = None if skewness is None else skewness * (kept * own / deviation) ** 3
        return type(self)(
            mean, np.sqrt(variance), Shape(weight, kept * offset, deviation, skewness)
        )

    def expectation(self, function: Callable[[Floats], Floats]) -> Floats:
        """Return each unit's mean of a smooth function."""
        nodes, weights = skewed_nodes(self._skewness)
        scores = np.where(self.shape.weight > 0, self.shape.mean + self.shape.deviation * nodes, 0)
        return np.sum(
            self._weight * np.tensordot(weights, function(self.mean + self.deviation * scores), 1),
            axis=0,
        )

    def cdf(self, value: Floats) -> Floats:
        limit, shape = (
            np.clip((self.mean - value) / self.deviation, -1e7, 1e7),
            self.shape.mirrored(),
        )
        above = np.einsum("cn,cn->n", shape.weight, _normal(shape.scores(limit)[0])[0])
        return 1 - np.clip(above.astype(float), 0, 1)

    def quantile(self, probability: float) -> Floats:
        if len(self.shape.weight) == 1:
            return self.mean + self.deviation * self.shape.at(float(ndtri(probability)))[0]
        if probability <= 0.5:
            return self.mean + self.deviation * _lower_quantile(self.shape, probability)
        return self.mean - self.deviation * _lower_quantile(self.shape.mirrored(), 1 - probability)

    @property
    def _weight(self) -> Floats:
        """The weights, summing to one in double precision."""
        return self.shape.weight / self.shape.weight.sum(axis=0, dtype=float)

    @property
    def _offset(self) -> Floats:
        return self.shape.mean - np.einsum("cn,cn->n", self._weight, self.shape.mean)

    @property
    def _skewness(self) -> Floats:
        return 0 * self.shape.mean if self.shape.skewness is None else self.shape.skewness


def _lognormal(skewness: Floats) -> tuple[Floats, Floats]:
    """Return the coefficient of variation c, for which the skewness is 3c + c³, and the log's σ."""
    variation = skewness / (3 + skewness**2 / (9 + skewness**2 / 2))
    variation = np.copysign(np.maximum(np.abs(variation), 1e-3), variation)
    return variation, np.copysign(np.sqrt(np.log1p(variation * variation)), variation)


def skewed_nodes(skewness: Floats) -> tuple[Floats, Floats]:
    """Return the points and weights of a Gauss–Hermite rule, bent to a standard law's skewness."""
    bend, nodes = np.clip(skewness, -1.5, 1.5) / 6, _NODES.reshape(-1, *[1] * skewness.ndim)
    return (nodes + bend * (nodes**2 - 1)) / np.sqrt(1 + 2 * bend**2), _WEIGHTS / _WEIGHTS.sum()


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


def _lower_quantile(law: Shape, tail: float) -> Floats:
    """Solve F(x) = tail for standardised mixtures: Halley on ndtri(F), inside a bracket."""
    n = law.weight.shape[1]
    goal = ndtri(tail) * np.ones(n)
    answer, active = np.empty(n), np.arange(n)
    # Cantelli's inequality gives the bracket.
    low, high = -np.sqrt(1 / tail) * np.ones(n), np.ones(n)
    point = goal
    for _ in range(40):
        weight, (scores, steepness) = law.weight, law.scores(point)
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
        law = law.take(np.flatnonzero(going))
    return answer
