"""What a prior may depend on: a unit's noise, its size and its covariates, standardised."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask, Selection, quantiles
from nest_core.likelihoods.base import UnitLikelihood

_FARTHEST = 5.0
_NO_SIZE = 20.0
"""A log size this far below all others is that of a stand-in for a unit without data."""
_VAGUE = 100.0
"""A unit whose noise has this many times the cohort's variance says next to nothing."""


@dataclass(frozen=True)
class Units:
    """What a prior reads of n units: the likelihood, (n, s) log sizes and (n, p) covariates."""

    likelihood: UnitLikelihood
    log_sizes: Floats
    covariates: Floats

    def __len__(self) -> int:
        return len(self.covariates)

    def take(self, units: Selection | Mask) -> "Units":
        return Units(
            self.likelihood.mapped(lambda x: x[..., units]),
            self.log_sizes[units],
            self.covariates[units],
        )


@dataclass(frozen=True)
class Standardiser:
    """Centres and scales the columns that vary, and drops the rest. It doesn't extrapolate."""

    columns: list[int]
    centre: list[float]
    spread: list[float]
    low: list[float]
    high: list[float]

    @classmethod
    def fit(cls, table: Floats, weight: Floats | None = None) -> Self:
        """Take each column's mean and deviation, without its NaN and winsorised."""
        fitted = cls([], [], [], [], [])
        for index, column in enumerate(table.T):
            is_known = ~np.isnan(column)
            known, own = column[is_known], None if weight is None else weight[is_known]
            if len(known) < 2 or not np.ptp(known) > 1e-9 * np.abs(known).max():
                continue
            low, high = quantiles(known, [0.05, 0.95])
            if high > low:
                known = np.clip(known, 3 * low - 2 * high, 3 * high - 2 * low)
            centre = np.average(known, weights=own)
            spread = np.sqrt(np.average((known - centre) ** 2, weights=own))
            if spread > 1e-9 * np.abs(known).max():
                fitted.columns.append(index)
                fitted.centre.append(float(centre))
                fitted.spread.append(float(spread))
                fitted.low.append(float(known.min()))
                fitted.high.append(float(known.max()))
        return fitted

    def __call__(self, table: Floats) -> Floats:
        """Return bounded standard scores, with 0 for a missing value."""
        scores = (np.clip(table[:, self.columns], self.low, self.high) - self.centre) / self.spread
        return np.clip(np.nan_to_num(scores), -_FARTHEST, _FARTHEST)


class Design(NamedTuple):
    """The (terms, n) regressors, the first of them 1, and the (3 or 0, nodes, n) of the noise."""

    of_unit: Floats
    of_noise: Floats

    def times(self, coefficients: Floats) -> Floats:
        """Return (components, nodes, n) sums, with an axis of one where nothing varies."""
        own, shared = coefficients[:, : len(self.of_unit)], coefficients[:, len(self.of_unit) :]
        total = (own @ self.of_unit)[:, None] if own[:, 1:].any() else own[:, :1, None]
        return total + np.tensordot(shared, self.of_noise, 1) if shared.any() else total


@dataclass(frozen=True)
class Terms:
    """A cohort's centre and scale on the link, and the scales of its regressors."""

    centre: float
    scale: float
    sizes: Standardiser
    covariates: Standardiser
    noise: Standardiser

    @classmethod
    def fit(cls, units: Units) -> Self:
        likelihood = units.likelihood
        centre, scale = likelihood.location_and_scale()
        weight, logs = _relevance(likelihood.noise, scale) + 1e-300, likelihood.log_variance
        of_noise = np.empty((len(units), 0)) if logs is None else logs[len(logs) // 2, :, None]
        sizes, covariates = Standardiser.fit(units.log_sizes), Standardiser.fit(units.covariates)
        return cls(centre, scale, sizes, covariates, Standardiser.fit(of_noise, weight))

    @property
    def blocks(self) -> list[str]:
        """The kind of each regressor, in the order of a `Design`."""
        linear = ["size"] * len(self.sizes.columns) + ["covariate"] * len(self.covariates.columns)
        noise = ["noise", "deviation", "log variance"] * len(self.noise.columns)
        return ["constant", *linear, *["bend"] * len(linear), *noise]

    def design(self, units: Units) -> Design:
        """Return the regressors. A unit that says next to nothing is taken for a typical one."""
        likelihood, sizes = units.likelihood, self.sizes
        has_size = units.log_sizes[:, sizes.columns] > np.array(sizes.low) - _NO_SIZE
        by_size = sizes(units.log_sizes) * has_size.all(axis=1, keepdims=True)
        linear = np.hstack([by_size, self.covariates(units.covariates)]).T
        # A hyperbola bends as a square does, and is straight far out, where few units vouch for it.
        of_unit = np.vstack([np.ones(len(units)), linear, np.sqrt(1 + linear**2) - 1.35])
        if likelihood.log_variance is None or not self.noise.columns:
            return Design(of_unit, np.empty((0, 1, len(units))))
        [centre], [spread] = self.noise.centre, self.noise.spread
        log = np.clip(likelihood.log_variance, self.noise.low[0], self.noise.high[0]) - centre
        log *= _relevance(likelihood.noise, self.scale)
        squashed = 3 * np.tanh(log / (3 * max(spread, 0.5)))
        return Design(of_unit, np.array([squashed, np.expm1(np.minimum(log, 6) / 2), log]))


def _relevance(noise: Floats, scale: float) -> Floats:
    return 1 / (1 + np.minimum(noise / (_VAGUE * scale**2), 1e100) ** 2)
