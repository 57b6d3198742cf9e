"""Estimates with standard errors: a value of the estimate and a weight of 1/se²."""

from typing import Any

import numpy as np

from nest_core.arrays import Floats, Mask, as_column, require
from nest_core.families.family import Family, Likelihood
from nest_core.records.statistics import Statistics
from nest_core.records.status import Status


class KnownVariance(Family):
    """The target is the mean. An infinite weight makes a unit exact."""

    likelihood, blend = Likelihood.KNOWN_VARIANCE, "differences"
    nominal_variance = fixed_variance = 1.0

    def encode(self, *columns: Any) -> tuple[Floats, Floats]:
        estimate = as_column(columns[0], "estimate")
        error = as_column(columns[1], "standard_error", len(estimate))
        require(error >= 0, error, "standard_error", "zero or more")
        with np.errstate(divide="ignore", over="ignore"):
            return estimate, 1 / error**2

    def check(self, summary: Statistics, is_empty: Mask) -> None:
        """Any weight will do, and the sample variance isn't read."""

    def is_exact(self, summary: Statistics) -> Mask:
        # An error in the last digits of its estimate is what rounding leaves of zero.
        with np.errstate(invalid="ignore"):
            is_rounding = np.sqrt(summary.weight) * np.abs(summary.mean) * self.rounding_noise > 1
        return np.isinf(summary.weight) | is_rounding

    def flags(self, summary: Statistics) -> dict[Status, Mask]:
        return {}

    def deviations(self, summary: Statistics) -> Floats | None:
        is_exact = self.is_exact(summary)
        if not is_exact.any():
            return super().deviations(summary)
        exact, noisy = summary.mean[is_exact], summary.take(~is_exact)
        return None if np.ptp(exact) else (noisy.mean - exact[0]) * np.sqrt(noisy.weight)
