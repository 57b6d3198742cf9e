"""Each unit's posterior: a mixture of gamma laws."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaln, ndtri

from nest_core.arrays import Floats, Mask, Selection

_NEGLIGIBLE_SHARE = 1e-9
_MOST_STEPS = 100
_TOLERANCE = 1e-5
_LOG_RANGE = 600.0


class GammaPosterior(NamedTuple):
    """Shares, shapes and rates, each (components, units), and which units no prior explains."""

    share: Floats
    shape: Floats
    rate: Floats
    is_outlier: Mask

    @property
    def mean(self) -> Floats:
        return (self.share * self.shape / self.rate).sum(axis=0)

    def cdf(self, value: Floats, units: Selection = slice(None)) -> Floats:
        """Return P(θ ≤ value) for each of `units`."""
        share, shape = self.share[:, units], self.shape[:, units]
        matters = share > _NEGLIGIBLE_SHARE
        below = np.zeros(share.shape)
        below[matters] = gammainc(
            shape[matters], (self.rate[:, units] * np.maximum(value, 0))[matters]
        )
        return np.minimum((share * below).sum(axis=0), 1)

    def quantile(self, probability: float) -> Floats:
        """Solve for log(θ / mean) by Newton's method, bisecting where it leaves the bracket."""
        mean = self.mean
        square = self.share * (self.shape / self.rate / mean) ** 2 * (1 + 1 / self.shape)
        spread = np.sqrt(np.maximum(np.log(square.sum(axis=0)), 1e-24))
        low = np.full(len(mean), -_LOG_RANGE)
        # Markov's inequality bounds the quantile above.
        high = np.full(len(mean), -np.log1p(-probability))
        position = np.minimum(spread * (ndtri(probability) - spread / 2), high)
        log_gamma = gammaln(self.shape)
        active = np.arange(len(mean))
        for _ in range(_MOST_STEPS):
            here = position[active]
            value = mean[active] * np.exp(here)
            excess = self.cdf(value, active) - probability
            log_scaled = np.log(self.rate[:, active] * mean[active]) + here
            logs = self.shape[:, active] * log_scaled - np.exp(log_scaled) - log_gamma[:, active]
            density = (self.share[:, active] * np.exp(logs)).sum(axis=0)
            low[active] = np.where(excess < 0, here, low[active])
            high[active] = np.where(excess < 0, high[active], here)
            newton = here - excess / np.maximum(density, 1e-300)
            is_inside = (newton >= low[active]) & (newton <= high[active])
            position[active] = np.where(is_inside, newton, (low[active] + high[active]) / 2)
            active = active[np.abs(position[active] - here) > _TOLERANCE * spread[active]]
            if not len(active):
                break
        return mean * np.exp(position)
