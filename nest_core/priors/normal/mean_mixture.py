"""A normal mixture for μ given σ² and the side coordinates, and its likelihood.

Each component has a centre, a log variance and a logit, each linear in the same features:
1, log σ² squashed, σ, log σ², and the side coordinates. The coefficients are a
(3, components, features) array.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask, quantiles
from nest_core.priors.normal.scaling import ScaledUnits
from nest_core.priors.normal.variance_prior import Nodes
from nest_core.priors.optimiser import LogLikelihood

CENTRE, LOG_VARIANCE, LOGIT = range(3)
CONSTANT, SQUASHED, SD, LOG, FIRST_SIDE = range(5)
_OUTLIER_SPREAD = 5.0
_EXPONENTS = np.float32(-70), np.float32(70)
_FLOOR = np.exp(np.array(_EXPONENTS[:1]))
_ONE = np.ones((1, 1, 1), np.float32)


class MixtureDesign(NamedTuple):
    """What the likelihood needs of n units, at Q nodes for σ².

    Attributes:
        features: (F, Q, n).
        noise: (Q, n), the variance σ²/W of the mean.
        outlier_density: the weighted density of y under the *outlier component*: a wide Cauchy
            law that keeps a far-out unit where it is, and keeps it from bending the others.
    """

    mean: Floats
    features: Floats
    noise: Floats
    node_weights: Floats
    outlier_density: Floats


@dataclass(frozen=True)
class VarianceRange:
    """Where a cohort's log σ² lie. Features don't extrapolate beyond `low` and `high`."""

    low: float
    centre: float
    high: float
    spread: float
    outlier_weight: float

    @classmethod
    def fit(cls, nodes: Nodes) -> Self:
        is_ordinary = nodes.outlier_chance <= max(0.5, nodes.outlier_chance.min())
        logs = nodes.log_variance[:, is_ordinary]
        low, centre, high = quantiles(nodes.weights @ logs, [0.16, 0.5, 0.84])
        outlier_weight = min(0.5 / logs.shape[1], 0.01)
        spread = float(max((high - low) / 2, 0.5))
        return cls(float(logs.min()), float(centre), float(logs.max()), spread, outlier_weight)

    def design(self, units: ScaledUnits, nodes: Nodes) -> MixtureDesign:
        log = np.clip(nodes.log_variance, self.low, self.high) - self.centre
        if len(log) == 1:
            log[:, units.is_blank] = 0
        features = np.empty((FIRST_SIDE + len(units.side), *log.shape))
        features[CONSTANT] = 1
        features[SQUASHED] = 3 * np.tanh(log / (3 * self.spread))
        features[SD] = np.exp(log / 2) - 1
        features[LOG] = log
        features[FIRST_SIDE:] = units.side[:, None]
        noise = np.exp(np.minimum(nodes.log_variance, 300)) / units.weight
        width = _OUTLIER_SPREAD**2 + noise[len(noise) // 2]
        density = self.outlier_weight * np.sqrt(2 * width / np.pi) / (width + units.mean**2)
        return MixtureDesign(units.mean, features, noise, nodes.weights, density)


class Components(NamedTuple):
    """A mixture evaluated on a design. Each array broadcasts to (K, Q, n).

    `density` is that of y, times the component's and the node's weights, times √(2π).
    """

    weight: Floats
    prior_variance: Floats
    inverse_variance: Floats
    residual: Floats
    density: Floats


def evaluate(coefficients: Floats, design: MixtureDesign) -> Components:
    """Return each component's weight, variance and density at every node."""
    centre, log_variance, logit = (_linear(part, design.features) for part in coefficients)
    # Single precision is several times faster, and right to seven digits.
    with np.errstate(over="ignore"):
        odds = _quick_exp(logit - logit.max(axis=0)) if len(logit) > 1 else _ONE
        weight = odds / odds.sum(axis=0)
        prior_variance = _quick_exp(log_variance).astype(float)
        inverse = prior_variance + design.noise
        np.reciprocal(inverse, out=inverse)
        residual = design.mean - centre
        exponent = residual * inverse
        exponent *= residual
        height = _quick_exp(exponent, -0.5)
    # Less the floor, so that the outlier component outweighs the others however far out a unit is.
    height -= _FLOOR
    density = np.sqrt(inverse, out=exponent)
    density *= height
    density *= weight * design.node_weights[:, None].astype(np.float32)
    return Components(weight, prior_variance, inverse, residual, density)


def _quick_exp(exponent: Floats, factor: float = 1) -> Floats:
    single = exponent.astype(np.float32)
    if factor != 1:
        single *= factor
    return np.exp(single.clip(*_EXPONENTS, out=single), out=single)


def _linear(coefficients: Floats, features: Floats) -> Floats:
    if not coefficients[:, SQUASHED:FIRST_SIDE].any():
        if not coefficients[:, FIRST_SIDE:].any():
            return coefficients[:, CONSTANT, None, None]
        return (coefficients @ features[:, 0])[:, None]
    return (coefficients @ features.reshape(len(features), -1)).reshape(-1, *features.shape[1:])


def likelihood(design: MixtureDesign, is_free: Mask) -> LogLikelihood:
    """Return the likelihood as a function of the coefficients that `is_free` marks."""
    used = [np.flatnonzero(part.any(axis=0)) for part in is_free]
    features = [design.features[columns] for columns in used]

    def model(parameters: Floats) -> tuple[float, Callable[[], Floats]]:
        coefficients = np.zeros(is_free.shape)
        coefficients[is_free] = parameters
        parts = evaluate(coefficients, design)
        total = parts.density.sum(axis=(0, 1)) + design.outlier_density

        def gradients() -> Floats:
            posterior = parts.density / total
            pull = parts.residual * parts.inverse_variance
            by_centre = posterior * pull
            by_variance = by_centre * pull - posterior * parts.inverse_variance
            by_variance *= 0.5 * parts.prior_variance
            by_logit = posterior - parts.weight * posterior.sum(axis=0)
            return np.vstack(
                [
                    np.einsum("kqn,fqn->kfn", slope, columns).reshape(-1, len(total))
                    for slope, columns in zip(
                        (by_centre, by_variance, by_logit), features, strict=True
                    )
                ]
            )

        return float(np.log(total).sum()), gradients

    return model
