"""Posteriors that are mixtures of normals, one a unit."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from nest_core.arrays import Floats
from nest_core.method import Uncertainty

_TOLERANCE = 0.02
"""In normal scores. The Newton step that follows leaves about its square."""


class NormalMixture(NamedTuple):
    """(components, n) arrays; each unit's weights sum to one."""

    weight: Floats
    mean: Floats
    variance: Floats

    def moments(self) -> tuple[Floats, Floats]:
        mean = np.einsum("cn,cn->n", self.weight, self.mean)
        return mean, np.einsum("cn,cn->n", self.weight, self.variance + (self.mean - mean) ** 2)

    def uncertainty(self, level: float, threshold: float) -> Uncertainty:
        """Return the equal-tailed interval and the chance of exceeding `threshold`."""
        centre, variance = self.moments()
        spread = np.sqrt(variance)
        # In each unit's own standard deviations single precision is ample, and twice as fast.
        weight = np.where(self.weight > 1e-12, self.weight, 0).astype(np.float32)
        offset = np.clip((self.mean - centre) / spread, -1e6, 1e6).astype(np.float32)
        steepness = np.clip(np.sqrt(variance / self.variance), 1e-6, 1e6).astype(np.float32)
        tail = (1 - level) / 2
        limit = np.clip((threshold - centre) / spread, -1e7, 1e7).astype(np.float32)
        exceeds = np.einsum("cn,cn->n", weight, ndtr((offset - limit) * steepness))
        return Uncertainty(
            centre + spread * _lower_quantile(weight, offset, steepness, tail),
            centre - spread * _lower_quantile(weight, -offset, steepness, tail),
            np.clip(exceeds.astype(float), 0, 1),
        )


def _lower_quantile(weight: Floats, mean: Floats, steepness: Floats, tail: float) -> Floats:
    """Solve F(x) = tail for standardised mixtures: Newton on ndtri(F), inside a bracket."""
    goal = ndtri(tail)
    n = weight.shape[1]
    answer, active = np.empty(n), np.arange(n)
    # Cantelli's inequality gives the bracket.
    low, high = np.full(n, -np.sqrt(1 / tail)), np.ones(n)
    point = np.full(n, goal)
    for _ in range(40):
        score = np.clip((point.astype(np.float32) - mean) * steepness, -9, 9)
        below = np.einsum("cn,cn->n", weight, ndtr(score)).astype(float)
        density = np.einsum("cn,cn->n", weight * steepness, np.exp(-0.5 * score * score))
        reached = ndtri(np.clip(below, 1e-30, 1 - 1e-7))
        miss = reached - goal
        low, high = np.where(miss < 0, point, low), np.where(miss < 0, high, point)
        newton = point - miss * np.exp(-0.5 * reached**2) / np.maximum(density, 1e-30)
        is_close = (np.abs(miss) < _TOLERANCE) & (np.abs(newton - point) < 0.1)
        point = np.where(is_close | ((newton > low) & (newton < high)), newton, (low + high) / 2)
        answer[active] = point
        going = ~is_close & (high - low > 1e-4)
        if not going.any():
            break
        active, point, low, high = active[going], point[going], low[going], high[going]
        weight, mean, steepness = weight[:, going], mean[:, going], steepness[:, going]
    return answer
