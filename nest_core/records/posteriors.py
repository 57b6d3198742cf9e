"""How a method hands over its posteriors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nest_core.arrays import Floats, Selection


class Distribution(Protocol):
    """The posteriors of some units' targets."""

    def cdf(self, value: Floats) -> Floats:
        """Return the chance that each target is at most `value`: one number, or one a unit."""

    def quantile(self, probability: float) -> Floats:
        """Return each target's quantile."""


Posteriors = Callable[[Selection], Distribution]


@dataclass(frozen=True)
class Transformed:
    """The law of a rising function of `inner`, cut off at `bounds`. `inverse` undoes it."""

    inner: Distribution
    function: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def cdf(self, value: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            below = self.inner.cdf(self.inverse(np.clip(value, *self.bounds)))
        return np.where(value < self.bounds[0], 0, np.where(value < self.bounds[1], below, 1))

    def quantile(self, probability: float) -> Floats:
        return np.clip(self.function(self.inner.quantile(probability)), *self.bounds)
