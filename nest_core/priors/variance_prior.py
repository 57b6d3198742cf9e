"""A prior for the precision τ, fitted to the sample variances.

τ is a mixture of Gamma(a, rate b·exp(βᵀside)), so that given s² it is a mixture of
Gamma(a + k, b·exp(βᵀside) + k·s²). One more component, flat in log s², takes outlying variances
at their word and keeps them from bending the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import digamma, gammaln, zeta

from nest_core.arrays import Floats, Integers, quantiles
from nest_core.binning import Bins
from nest_core.priors.optimiser import LogLikelihood, maximise, model_weights, ramp
from nest_core.priors.scaling import ScaledUnits

_MOST_COMPONENTS = 4
_OUTLIER_SPAN = 60.0
"""The flat component is spread over this many units of log s²."""
_SMALL_SIDE = 1e-4
_LARGEST_LOG = 500
_RULES = {size: hermegauss(size) for size in (3, 5)}
_SURE_HALF_DEGREES = 4
"""From here a unit's own replicates pin its variance down well enough for three nodes."""


class Nodes(NamedTuple):
    """Each unit's posterior for log σ² given s² alone, as a quadrature rule.

    Attributes:
        log_variance: (Q, n).
        weights: (Q,), summing to one.
        outlier_chance: the chance that the unit's variance is unlike all the others.
    """

    log_variance: Floats
    weights: Floats
    outlier_chance: Floats

    @classmethod
    def certain(cls, log_variance: Floats) -> Self:
        return cls(log_variance[None], np.ones(1), np.zeros_like(log_variance))

    @property
    def centre(self) -> Floats:
        return self.weights @ self.log_variance


@dataclass(frozen=True)
class VariancePrior:
    """The components, one entry each, and β for each."""

    weight: Floats
    shape: Floats
    log_rate: Floats
    slopes: Floats
    outlier_density: float
    typical: float
    """The median log s²."""
    n_nodes: int = 5

    @classmethod
    def around(cls, log_variance: float, n_side: int) -> Self:
        """Return a prior that is all but sure of the variance."""
        shape = np.array([100.0])
        return cls(
            np.ones(1),
            shape,
            np.log(shape) + log_variance,
            np.zeros((1, n_side)),
            1e-5,
            log_variance,
        )

    @classmethod
    def fit(cls, units: ScaledUnits, n_units: int = 0) -> Self:
        """Average mixtures of ever more components, for some `units` of a cohort of `n_units`."""
        is_sure = np.mean(units.half_degrees >= _SURE_HALF_DEGREES) > 0.99
        multiple, units = max(n_units / len(units.mean), 1), units.take(units.half_degrees > 0)
        n, n_side = len(units.mean), len(units.side)
        outlier_density = min(0.5 / n, 0.01) / _OUTLIER_SPAN
        low, centre, high = quantiles(units.log_variance, [0.16, 0.5, 0.84])
        spread = max((high - low) / 2, 0.5)
        # Units whose variances all but agree are fitted as one.
        k = units.half_degrees
        bins = Bins(
            np.vstack([2 * k, 10 * np.sqrt(k) * (units.log_variance - centre), 5 * units.side])
        )
        binned = ScaledUnits._make(bins.mean(np.asarray(each)) for each in units)
        binned = binned._replace(half_degrees=np.round(2 * binned.half_degrees) / 2)
        fits, evidence, chance = [], [], 1.0
        for size in range(1, _MOST_COMPONENTS + 1):
            scales = quantiles(units.log_variance, (np.arange(size) + 0.5) / size)
            shape = np.log(min(size**2 * (0.5 + 1 / spread**2), 20.0))
            start = np.concatenate([np.zeros(size), np.full(size, shape), scales, np.zeros(n_side)])
            sizes = (size, size, size, n_side)
            mean = np.repeat([0.0, 2.0, centre, 0.0], sizes)
            deviation = np.repeat([1.5, 1.5, 2 * spread, 0.5 * spread], sizes)
            model = likelihood(
                binned, size, _flat_density(binned, outlier_density, centre), bins.weight
            )
            best = maximise(
                _standardised(model, mean, deviation), (start - mean) / deviation, bins.weight
            )
            fits.append(mean + deviation * best.parameters)
            evidence.append(best.log_evidence + np.log(chance))
            chance *= float(ramp(evidence[-1] - evidence[-2], 1, 4)) if size > 1 else 1
            if not chance:
                break
        weights = model_weights(multiple * np.array(evidence))
        parts = [
            (share, *_unpack(parameters, size))
            for size, (share, parameters) in enumerate(zip(weights, fits, strict=True), 1)
            if share
        ]
        return cls(
            np.concatenate([share * weight for share, weight, *_ in parts]),
            np.concatenate([shape for _, _, shape, _, _ in parts]),
            np.concatenate([log_rate for *_, log_rate, _ in parts]),
            np.vstack([np.tile(slopes, (len(weight), 1)) for _, weight, *_, slopes in parts]),
            outlier_density,
            float(centre),
            3 if multiple > 1 and is_sure else 5,
        )

    def nodes(self, units: ScaledUnits) -> Nodes:
        """Return Gauss–Hermite nodes with the posterior's mean, spread and skew."""
        k, shape = units.half_degrees, self.shape[:, None]
        # Where all units have as many replicates, one entry stands for them all.
        k = k[:1] if (k == k[:1]).all() else k
        has_variance = k > 0
        distinct, which = np.unique(np.where(has_variance, k, 1), return_inverse=True)
        log_rate = self.log_rate[:, None] + self.slopes @ units.side
        log_squares = np.log(distinct)[which] + units.log_variance
        log_ratio = (log_squares - log_rate).clip(-np.inf, _LARGEST_LOG)
        growth = np.log(1 + np.exp(log_ratio))
        log_density = _log_density(shape, log_ratio, growth, distinct, which)
        density = self.weight[:, None] * np.exp(log_density * has_variance)
        weights = np.vstack(
            [density, _flat_density(units, self.outlier_density, self.typical) * has_variance]
        )
        weights /= weights.sum(axis=0)

        # Column 0 is for the units without a variance; the last row is the flat component.
        shapes = np.vstack([shape + np.append(0, distinct), np.append(1, distinct)])
        column = np.where(has_variance, which + 1, 0)
        log_rates = np.vstack([log_rate + growth * has_variance, log_squares])
        means = log_rates - digamma(shapes).take(column, axis=1)
        variances, thirds = (
            zeta(2, shapes).take(column, axis=1),
            2 * zeta(3, shapes).take(column, axis=1),
        )
        mean = np.einsum("cn,cn->n", weights, means)
        offsets = means - mean
        squares = offsets * offsets
        variance = np.einsum("cn,cn->n", weights, variances + squares)
        third = np.einsum("cn,cn->n", weights, thirds + offsets * (3 * variances + squares))
        sd = np.sqrt(variance)
        # Cornish and Fisher's first term; past this limit the nodes would change order.
        bend = np.clip(third / (6 * sd * variance), -0.17, 0.17)
        points, masses = _RULES[self.n_nodes]
        standard = (points[:, None] + (points[:, None] ** 2 - 1) * bend) / np.sqrt(1 + 2 * bend**2)
        return Nodes(mean + sd * standard, masses / masses.sum(), weights[-1])


def _standardised(model: LogLikelihood, mean: Floats, deviation: Floats) -> LogLikelihood:
    def of_scores(scores: Floats) -> tuple[float, Callable[[], Floats]]:
        value, gradients = model(mean + deviation * scores)
        return value, lambda: deviation[:, None] * gradients()

    return of_scores


def _flat_density(units: ScaledUnits, density: float, typical: float) -> Floats:
    # A few replicates often agree by luck, and taking that at its word makes a huge Sharpe ratio.
    return np.where(units.log_variance < typical, density * _SMALL_SIDE, density)


def _unpack(parameters: Floats, size: int) -> tuple[Floats, Floats, Floats, Floats]:
    logit, log_shape, log_scale = parameters[: 3 * size].reshape(3, size)
    odds = np.exp(logit - logit.max())
    return odds / odds.sum(), np.exp(log_shape), log_shape + log_scale, parameters[3 * size :]


def _log_density(
    shape: Floats, log_ratio: Floats, growth: Floats, distinct: Floats, which: Integers
) -> Floats:
    """Return the log density of log s², given log t and `growth` = log(1 + t), for t = k·s²/b."""
    constant = gammaln(shape + distinct) - gammaln(shape) - gammaln(distinct)
    return constant.take(which, axis=1) + distinct[which] * (log_ratio - growth) - shape * growth


def likelihood(
    units: ScaledUnits, size: int, outlier_density: Floats, count: Floats
) -> LogLikelihood:
    """Return the likelihood of the sample variances under a mixture of `size` components."""
    k = units.half_degrees
    distinct, which = np.unique(k, return_inverse=True)
    log_squares = np.log(k) + units.log_variance

    def evaluate(parameters: Floats) -> tuple[float, Callable[[], Floats]]:
        weight, shapes, log_rate, slopes = _unpack(parameters, size)
        shape = shapes[:, None]
        adjusted = np.minimum(log_squares - slopes @ units.side, _LARGEST_LOG)
        spread = 1 + np.exp(adjusted) * np.exp(-log_rate)[:, None]
        growth = np.log(spread)
        log_density = _log_density(shape, adjusted - log_rate[:, None], growth, distinct, which)
        density = weight[:, None] * np.exp(log_density)
        total = density.sum(axis=0) + outlier_density

        def gradients() -> Floats:
            posterior = density / total
            by_scale = posterior * (shape - (shape + k) / spread)
            gain = (digamma(shape + distinct) - digamma(shape)).take(which, axis=1)
            return np.vstack(
                [
                    posterior - weight[:, None] * posterior.sum(axis=0),
                    by_scale + posterior * shape * (gain - growth),
                    by_scale,
                    by_scale.sum(axis=0) * units.side,
                ]
            )

        return float(np.log(total) @ count), gradients

    return evaluate
