"""One normal prior, whose posterior mean is linear in the data."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats


@dataclass(frozen=True)
class RandomIntercept:
    """The prior N(centre, variance), for values whose noise variances are taken as known."""

    centre: float
    variance: float

    @classmethod
    def fit(cls, values: Floats, noise: Floats) -> Self:
        """Maximise the restricted likelihood, by Fisher scoring."""
        centre, variance = 0.0, float(np.var(values))
        for _ in range(15):
            weights = np.min(noise + variance) / (noise + variance)
            centre = float(np.average(values, weights=weights))
            squares = (values - centre) ** 2 * len(values) / max(len(values) - 1, 1)
            variance = max(float(np.average(squares - noise, weights=weights**2)), 0.0)
        return cls(centre, variance)

    def shrinkage(self, noise: Floats) -> Floats:
        return noise / (noise + self.variance)

    def posterior_mean(self, values: Floats, noise: Floats) -> Floats:
        return values - self.shrinkage(noise) * (values - self.centre)
