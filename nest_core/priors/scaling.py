"""The standardised coordinates that `nest` works in, which make it equivariant."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask, quantiles
from nest_core.priors.terms import Standardiser
from nest_core.records.statistics import Statistics

_FARTHEST = 1e60
"""Standardised means are held here, so that their squares can't overflow."""


class ScaledUnits(NamedTuple):
    """Units in standardised coordinates.

    Attributes:
        mean: y, centred and scaled.
        weight: W, over the cohort's typical weight of a replicate.
        half_degrees: k = (m − 1)/2, or 0 for a unit without a variance.
        log_variance: log s² in the same units, or 0 without a variance. Where variances are
            known it is log(1/W), and `weight` is 1.
        side: (d, n), standardised log m, log W/m and covariates: those that vary.
        is_blank: which units carry no information.
    """

    mean: Floats
    weight: Floats
    half_degrees: Floats
    log_variance: Floats
    side: Floats
    is_blank: Mask

    def take(self, keep: Mask | slice) -> "ScaledUnits":
        return ScaledUnits._make(column[..., keep] for column in self)


@dataclass(frozen=True)
class Scaling:
    """A cohort's centre and scales."""

    centre: float
    scale: float
    unit_weight: float
    side: Standardiser

    @classmethod
    def fit(cls, summary: Statistics) -> Self:
        centre, usable = float(np.median(summary.mean)), summary.has_variance
        if usable.any() and not summary.family.fixed_variance:
            noise = np.median(summary.variance[usable] / summary.weight[usable])
        else:
            noise = np.median(1 / summary.weight)
        spread = quantiles(np.abs(summary.mean - centre), 0.6827)
        scale = float(max(spread, 0.5 * np.sqrt(noise)))
        unit_weight = float(np.median(summary.weight / summary.count))
        return cls(centre, scale, unit_weight, Standardiser.fit(_side(summary)))

    @property
    def variance_unit(self) -> float:
        """What a variance of 1 in these coordinates is on the model's scale."""
        return self.scale**2 * self.unit_weight

    def standardise(self, summary: Statistics) -> ScaledUnits:
        mean = np.clip((summary.mean - self.centre) / self.scale, -_FARTHEST, _FARTHEST)
        weight = summary.weight / self.unit_weight
        is_blank = (weight < 1e-10) & (summary.mean == self.centre)
        side: Floats = np.empty((0, len(summary)))
        if self.side.columns:
            table = _side(summary)
            table[is_blank, : table.shape[1] - summary.covariates.shape[1]] = np.nan
            side = self.side(table).T
        if summary.family.fixed_variance:
            log_variance = -np.log(weight * self.variance_unit)
            return ScaledUnits(mean, np.ones_like(mean), 0 * mean, log_variance, side, is_blank)
        usable = summary.has_variance
        log_variance = np.log(np.where(usable, summary.variance / self.variance_unit, 1))
        half_degrees = np.where(usable, (summary.count - 1) / 2, 0)
        return ScaledUnits(mean, weight, half_degrees, log_variance, side, is_blank)


def normal_sizes(summary: Statistics) -> Floats:
    """Return log m and log W/m. A known variance is a regressor in its own right, and left out."""
    if summary.family.fixed_variance:
        return np.log(summary.count)[:, None]
    # Rounding would leave log W/m unequal among units that have equal weights.
    each = np.round(np.log(summary.weight / summary.count), 9)
    return np.column_stack([np.log(summary.count), each])


def _side(summary: Statistics) -> Floats:
    return np.hstack([normal_sizes(summary), summary.covariates])
