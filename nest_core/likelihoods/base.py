"""The one thing that the prior asks of a sampling model: to update a normal component."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from nest_core.arrays import Floats, Mask

_NODES, _WEIGHTS = hermegauss(7)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum()) + _NODES**2 / 2
_POWERS = _NODES ** np.arange(4)[:, None]
_NEWTON_STEPS = 2
_TINY = 1e-290


class Update(NamedTuple):
    """The posterior of θ under N(centre, variance), as (components, nodes, units) arrays.

    Attributes:
        log_marginal: of the unit's data, up to a term that is the same for every prior.
        shift: the posterior mean less the centre.
        skewness: None where the posterior is normal.
    """

    log_marginal: Floats
    shift: Floats
    variance: Floats
    skewness: Floats | None = None


class UnitLikelihood(ABC):
    """Each unit's likelihood of θ, its true value on the link scale.

    Every array that an instance holds has the units on its last axis.

    Attributes:
        value, noise: a rough normal approximation, for scales and starting points.
        log_variance: (nodes, units), a variance of the noise on which the prior may depend, as in
            NEST. An unknown one is integrated over the nodes.
    """

    value: Floats
    noise: Floats
    log_variance: Floats | None = None

    @abstractmethod
    def update(self, centre: Floats, variance: Floats) -> Update:
        """Update normal priors, which broadcast to (components, nodes, units)."""

    @property
    def is_common(self) -> Mask:
        """The units whose data are all alike, such as those without an event."""
        return np.zeros(len(self.value), dtype=bool)

    @property
    def influence(self) -> Floats:
        """How much each unit counts, from 0 to 1, where the prior is fitted."""
        return np.ones(len(self.value))

    def convexity(self, theta: Floats) -> Floats | float:
        """Return the target's second derivative in θ, over its first."""
        return 0.0

    def usual_skewness(self, centre: float, scale: float) -> float:
        """Return the skewness that true values tend to have on this link, before any data."""
        return 0.0

    def location_and_scale(self) -> tuple[float, float]:
        """Return the values' centre and deviation, by Student's t, without the far noisier ones."""
        value, noise, centre = self.value, self.noise, float(np.median(self.value))
        variance = max(float(np.median((value - centre) ** 2)), float(np.median(noise)) / 4, _TINY)
        for _ in range(8):
            precision, squares = variance / (variance + noise), (value - centre) ** 2
            robust = 6 / (4 + precision * squares / variance)
            centre += float((precision * robust) @ (value - centre) / (precision @ robust))
            weight = precision**2 / (precision @ precision)
            variance = max(float(weight @ (robust * squares)), float(weight @ noise) / 4, _TINY)
        return centre, variance**0.5

    def mapped(self, function: Callable[[Floats], Floats]) -> Self:
        """Return a copy with a function, such as a choice of units, applied to every array."""
        part = copy(self)
        for name, held in vars(self).items():
            if isinstance(held, UnitLikelihood):
                setattr(part, name, held.mapped(function))
            elif isinstance(held, np.ndarray):
                setattr(part, name, function(held))
        return part


class SmoothLikelihood(UnitLikelihood):
    """A likelihood with one peak, integrated by adaptive Gauss–Hermite quadrature."""

    @abstractmethod
    def log_density(self, theta: Floats) -> Floats:
        """Return each unit's log likelihood, up to a constant."""

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the score and the information. A closed form is faster."""
        step = 0.1 * np.sqrt(np.minimum(self.noise, 1))
        low, middle, high = (self.log_density(theta + way * step) for way in (-1, 0, 1))
        return (high - low) / (2 * step), np.maximum(2 * middle - low - high, 0) / step**2

    def rough_shift(self, centre: Floats, variance: Floats) -> Floats:
        """Return a start for the search of the posterior's mode, less the centre."""
        return (self.value - centre) * (variance / (variance + self.noise))

    def update(self, centre: Floats, variance: Floats) -> Update:
        mode = self.rough_shift(centre, variance)
        for _ in range(_NEWTON_STEPS):
            score, information = self.derivatives(centre + mode)
            width = 1 / (information + 1 / variance)
            mode += np.clip((score - mode / variance) * width, -1.5, 1.5)
        offset = mode + np.sqrt(width) * _NODES[:, None, None, None]
        heights = self.log_density(centre + offset)
        heights -= offset * offset / (2 * variance)
        heights += _LOG_WEIGHTS[:, None, None, None]
        heights -= (peak := heights.max(axis=0))
        total, *sums = np.tensordot(_POWERS, np.exp(heights, out=heights), 1)
        first, second, third = (each / total for each in sums)
        spread = np.maximum(second - first * first, 0.1)
        skewness = (third - first * (3 * second - 2 * first * first)) / (spread * np.sqrt(spread))
        log_marginal = peak + np.log(total * np.sqrt(width / variance))
        return Update(log_marginal, mode + np.sqrt(width) * first, width * spread, skewness)
