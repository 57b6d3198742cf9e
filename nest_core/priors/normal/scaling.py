"""The standardised coordinates that `nest` works in, which make it equivariant."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask, quantiles
from nest_core.data.summary import Summary

_FARTHEST = 1e60
"""Standardised means are held here, so that their squares can't overflow."""
_SIDE_REACH = 5.0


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
    side_centre: Floats
    side_scale: Floats
    """Zero for a coordinate that doesn't vary."""

    @classmethod
    def fit(cls, summary: Summary) -> Self:
        side = _side(summary)
        spreads = [_centre_and_spread(row[~np.isnan(row)]) for row in side]
        side_centre, side_scale = np.array(spreads).reshape(-1, 2).T
        # Rounding leaves log W/m unequal among units that have equal weights.
        side_scale[:2][side_scale[:2] < 1e-9] = 0
        centre = float(np.median(summary.mean))
        usable = summary.has_variance
        if usable.any() and not summary.family.fixed_variance:
            noise = np.median(summary.variance[usable] / summary.weight[usable])
        else:
            noise = np.median(1 / summary.weight)
        spread = quantiles(np.abs(summary.mean - centre), 0.6827)
        scale = float(max(spread, 0.5 * np.sqrt(noise)))
        unit_weight = float(np.median(summary.weight / summary.count))
        return cls(centre, scale, unit_weight, side_centre, side_scale)

    @property
    def variance_unit(self) -> float:
        """What a variance of 1 in these coordinates is on the model's scale."""
        return self.scale**2 * self.unit_weight

    def standardise(self, summary: Summary) -> ScaledUnits:
        mean = np.clip((summary.mean - self.centre) / self.scale, -_FARTHEST, _FARTHEST)
        weight = summary.weight / self.unit_weight
        is_blank = (weight < 1e-10) & (summary.mean == self.centre)
        side = self._standard_side(summary, is_blank)
        if summary.family.fixed_variance:
            log_variance = -np.log(weight * self.variance_unit)
            return ScaledUnits(mean, np.ones_like(mean), 0 * mean, log_variance, side, is_blank)
        usable = summary.has_variance
        log_variance = np.log(np.where(usable, summary.variance / self.variance_unit, 1))
        half_degrees = np.where(usable, (summary.count - 1) / 2, 0)
        return ScaledUnits(mean, weight, half_degrees, log_variance, side, is_blank)

    def _standard_side(self, summary: Summary, is_blank: Mask) -> Floats:
        if not (varies := self.side_scale > 0).any():
            return np.empty((0, len(summary)))
        side = _side(summary)
        side[:2, is_blank] = np.nan
        side = (side[varies] - self.side_centre[varies, None]) / self.side_scale[varies, None]
        return np.clip(np.nan_to_num(side), -_SIDE_REACH, _SIDE_REACH)


def _side(summary: Summary) -> Floats:
    # A known variance is a coordinate in its own right, so its weight isn't repeated here.
    weight = summary.count if summary.family.fixed_variance else summary.weight
    return np.vstack([np.log(summary.count), np.log(weight / summary.count), summary.covariates.T])


def _centre_and_spread(values: Floats) -> tuple[float, float]:
    if not len(values) or np.ptp(values) == 0:
        return 0.0, 0.0
    # One extreme covariate would squash the rest, unless the rest are all equal.
    winsorised = np.clip(values, *np.quantile(values, [0.01, 0.99], method="nearest"))
    values = winsorised if np.ptp(winsorised) else values
    return float(values.mean()), float(values.std())
