"""The families whose values lie above zero, and whose units' totals are gamma."""

from typing import Any

import numpy as np

from nest_core.arrays import Floats, Mask, as_column, require
from nest_core.families.family import Family, Likelihood, Scored
from nest_core.likelihoods.base import UnitLikelihood
from nest_core.likelihoods.gamma import RateLikelihood, ShapeLikelihood
from nest_core.records.statistics import Statistics
from nest_core.records.status import Status


class GammaRate(Family):
    """Gamma values of known shape: value / shape, of weight shape. The target is the rate."""

    likelihood, blend, is_positive = Likelihood.GAMMA_RATE, None, True
    prior, effect_scale = "gamma", "log"

    def encode(self, *columns: Any) -> tuple[Floats, Floats]:
        value, shape = self._with_known(columns, "shape")
        return value / shape, shape

    def check_values(self, values: Floats, name: str) -> None:
        require(~(values <= 0), values, name, "above zero")

    def check(self, summary: Statistics, is_empty: Mask) -> None:
        require(np.isfinite(summary.weight), summary.weight, "weight", "finite")
        self.check_values(np.where(is_empty, np.nan, summary.mean), "mean")

    def target(self, mean: Floats, precision: Floats) -> Floats:
        return 1 / mean

    def link(self, target: Floats) -> Floats:
        return np.log(np.maximum(target, 0))

    def unlink(self, theta: Floats) -> Floats:
        return np.exp(theta)

    def unit_likelihood(self, summary: Statistics) -> UnitLikelihood:
        return RateLikelihood(summary.mean, summary.weight)

    def log_sizes(self, summary: Statistics) -> Floats:
        return np.log(summary.weight)[:, None]

    def scored(self, before: Statistics, after: Statistics, target: Floats) -> Scored:
        # The map from a mean to the target is its own inverse.
        return Scored(self.target(target, target), before.mean, *self.held_out(before, after))

    def flags(self, summary: Statistics) -> dict[Status, Mask]:
        return {}

    def why_not_shrunk(self, summary: Statistics) -> str | None:
        return None

    def moderated_variance(self, summary: Statistics) -> Floats:
        return np.full(len(summary), np.nan)

    def held_out(self, before: Statistics, after: Statistics) -> tuple[Floats, Floats]:
        return after.mean, after.weight / (before.mean**2 + np.median(before.mean) ** 2)

    def deviations(self, summary: Statistics) -> Floats | None:
        centre = float(np.average(summary.mean, weights=summary.weight))
        shape = self._total_shape(summary.weight, centre)
        # Wilson and Hilferty's cube root makes a gamma value nearly normal.
        scores = (np.cbrt(summary.mean / centre) - 1 + 1 / (9 * shape)) * 3 * np.sqrt(shape)
        return scores if np.ptp(summary.mean) else np.empty(0)

    def with_noise(
        self, summary: Statistics, variance: Floats, degrees: Floats
    ) -> tuple[Floats, Floats]:
        shape = self._total_shape(summary.weight, float(np.median(summary.mean)))
        return np.log(summary.raw), 1 / shape

    def _total_shape(self, weight: Floats, mean: float) -> Floats:
        return weight

    def _with_known(self, columns: tuple[Any, ...], name: str) -> tuple[Floats, Floats]:
        value = as_column(columns[0], "value")
        known = as_column(columns[1], name, len(value))
        self.check_values(value, "value")
        require(np.isfinite(known) & (known > 0), known, name, "finite and above zero")
        return value, known


class Weibull(GammaRate):
    """Weibull values of known shape k: valueᵏ, which is exponential. The target is its rate β."""

    def encode(self, *columns: Any) -> tuple[Floats, Floats]:
        value, shape = self._with_known(columns, "shape")
        return value**shape, np.ones(len(value))


class GammaShape(GammaRate):
    """Gamma values of known rate: value · rate, of weight 1. The target is the shape."""

    likelihood = Likelihood.GAMMA_SHAPE

    def encode(self, *columns: Any) -> tuple[Floats, Floats]:
        value, rate = self._with_known(columns, "rate")
        return value * rate, np.ones(len(value))

    def target(self, mean: Floats, precision: Floats) -> Floats:
        return mean

    def unit_likelihood(self, summary: Statistics) -> UnitLikelihood:
        return ShapeLikelihood(summary.mean, summary.weight)

    def _total_shape(self, weight: Floats, mean: float) -> Floats:
        return weight * mean
