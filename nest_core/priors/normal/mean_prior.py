"""The pilot's second half: a search over mixtures for μ, from the simplest up."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from nest_core.arrays import Floats, Mask
from nest_core.priors.normal.mean_mixture import (
    CENTRE,
    CONSTANT,
    FIRST_SIDE,
    LOG,
    LOG_VARIANCE,
    LOGIT,
    SD,
    SQUASHED,
    MixtureDesign,
    evaluate,
    likelihood,
)
from nest_core.priors.optimiser import Maximum, maximise, shares

_MOST_COMPONENTS = 6
_UNITS_A_COMPONENT = 10
_WORTHWHILE = 1.0
"""The gain in merit that keeps the search going."""


class Structure(NamedTuple):
    """How many components a mixture has, and what they may depend on."""

    size: int
    on_variance: bool
    on_side: bool

    def prior_sd(self, n_features: int) -> Floats:
        """Return each coefficient's prior standard deviation; zero fixes it at zero."""
        sd = np.zeros((3, self.size, n_features))
        sd[:, :, CONSTANT] = np.array([10.0, 2.0, 1.5])[:, None]
        if self.on_variance:
            sd[CENTRE, :, SQUASHED] = 0.2
            sd[CENTRE, :, SD] = 1.0
            sd[LOG_VARIANCE, :, LOG] = 0.7
            sd[LOGIT, :, SQUASHED] = 0.3
        if self.on_side:
            sd[:, :, FIRST_SIDE:] = np.array([0.5, 0.3, 1.5])[:, None, None]
        if self.size == 1:
            sd[LOGIT] = 0
        return sd


@dataclass(frozen=True)
class MeanPrior:
    """Several mixtures, and the weights with which their posteriors are averaged."""

    mixtures: list[Floats]
    shares: Floats
    complexity: float
    """The average effective number of parameters, over the number of units."""

    @classmethod
    def fit(cls, design: MixtureDesign, variance_varies: bool, is_lean: bool = False) -> Self:
        """Extend the best mixture so far in every direction, until no extension pays."""
        n_features, _, n = design.features.shape
        start = np.zeros((3, 1, n_features))
        start[LOG_VARIANCE, 0, CONSTANT] = -0.7
        best = Structure(1, False, False)
        fits = {best: _fit(design, best, start)}
        while True:
            coefficients, reached = fits[best]
            steps = [
                best._replace(on_variance=variance_varies),
                best._replace(on_side=n_features > FIRST_SIDE),
            ]
            for step in steps:
                if step not in fits:
                    fits[step] = _fit(design, step, coefficients)
            larger = best._replace(size=best.size + 1)
            if larger not in fits and larger.size <= min(_MOST_COMPONENTS, n / _UNITS_A_COMPONENT):
                fits[larger] = _fit(design, larger, _best_split(design, coefficients))
            best = max(fits, key=lambda structure: fits[structure][1].merit)
            if fits[best][1].merit < reached.merit + _WORTHWHILE:
                break
        weights = shares([maximum for _, maximum in fits.values()], is_lean)
        kept = [fit for fit, weight in zip(fits.values(), weights, strict=True) if weight]
        weights = weights[weights > 0]
        complexity = float(weights @ [maximum.complexity for _, maximum in kept]) / n
        return cls([coefficients for coefficients, _ in kept], weights, complexity)


def _fit(design: MixtureDesign, structure: Structure, start: Floats) -> tuple[Floats, Maximum]:
    sd = structure.prior_sd(len(design.features))
    is_free: Mask = sd > 0
    maximum = maximise(likelihood(design, is_free), start[is_free], 0 * sd[is_free], sd[is_free])
    coefficients = np.zeros(sd.shape)
    coefficients[is_free] = maximum.parameters
    return coefficients, maximum


def _best_split(design: MixtureDesign, coefficients: Floats) -> Floats:
    """Return the likeliest way to split one component in two, by location or by scale."""
    weights = softmax(coefficients[LOGIT, :, CONSTANT])
    widths = np.exp(coefficients[LOG_VARIANCE, :, CONSTANT] / 2)
    starts = []
    for index in np.argsort(-weights * widths)[:3]:
        parent = coefficients[:, index]
        # Each way is (shift in sds, change in log variance, share) for the two halves.
        for way in (
            ((-0.75, -0.8, 0.5), (0.75, -0.8, 0.5)),
            ((-0.05, -0.9, 0.65), (0.1, 0.75, 0.35)),
            ((-0.3, -0.6, 0.75), (0.9, 0.25, 0.25)),
            ((0.3, -0.6, 0.75), (-0.9, 0.25, 0.25)),
        ):
            halves = np.stack([parent, parent], axis=1)
            for half, (shift, narrowing, share) in enumerate(way):
                halves[:, half, CONSTANT] += (shift * widths[index], narrowing, np.log(share))
                halves[CENTRE, half, SD] += shift * widths[index] * parent[LOG_VARIANCE, LOG]
            starts.append(np.concatenate([np.delete(coefficients, index, axis=1), halves], axis=1))

    def log_likelihood(start: Floats) -> float:
        density = evaluate(start, design).density.sum(axis=(0, 1))
        return float(np.log(density + design.outlier_density).sum())

    return max(starts, key=log_likelihood)
