"""Maximum penalised likelihood for small mixture models, and weights to average them by."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats

_TOLERANCE = 0.02
"""In log-likelihood. Sampling noise moves the maximum by a half for each parameter."""
_MOST_STEPS = 60
_LONGEST_STEP = 2.0
_TEMPERATURE = 2.0
_LEAST_SHARE = 0.03

LogLikelihood = Callable[[Floats], tuple[float, Callable[[], Floats]]]
"""From parameters to the log-likelihood and a function giving its (parameters, n) gradients."""


class Maximum(NamedTuple):
    """The best parameters, with the log-likelihood and the effective number of parameters."""

    parameters: Floats
    log_likelihood: float
    complexity: float

    @property
    def merit(self) -> float:
        """An estimate of the log-likelihood of new units (Akaike's)."""
        return self.log_likelihood - self.complexity


def maximise(model: LogLikelihood, start: Floats, prior_mean: Floats, prior_sd: Floats) -> Maximum:
    """Maximise the likelihood times independent normal priors.

    The curvature starts as the outer product of the units' gradients and is then updated by
    BFGS, which takes a tenth of the steps of EM. Every step improves on the one before, so
    stopping early is safe.
    """
    prior_precision = prior_sd**-2.0

    def penalty(point: Floats) -> float:
        return 0.5 * float(prior_precision @ (point - prior_mean) ** 2)

    point, radius = start, _LONGEST_STEP / 2
    value, gradients_at = model(point)
    gradients = gradients_at()
    slope = gradients.sum(axis=1) - prior_precision * (point - prior_mean)
    curvature = gradients @ gradients.T + np.diag(prior_precision)
    for taken in range(_MOST_STEPS):
        step = np.linalg.solve(curvature, slope)
        if slope @ step < 2 * _TOLERANCE:
            break
        step *= min(1.0, radius / np.abs(step).max())
        for _ in range(12):
            trial, gradients_at = model(point + step)
            if trial - penalty(point + step) > value - penalty(point) + 0.05 * (slope @ step):
                break
            step *= 0.4
            radius = np.abs(step).max()
        else:
            break
        radius = min(1.5 * radius, _LONGEST_STEP)
        point, value, gradients = point + step, trial, gradients_at()
        new_slope = gradients.sum(axis=1) - prior_precision * (point - prior_mean)
        change, slope = slope - new_slope, new_slope
        if taken % 4 == 3:
            curvature = gradients @ gradients.T + np.diag(prior_precision)
        pushed = curvature @ step
        # Powell's damping keeps the curvature positive where the likelihood isn't concave.
        if (bend := change @ step) < 0.2 * (assumed := pushed @ step):
            change = pushed + (change - pushed) * 0.8 * assumed / (assumed - bend)
        curvature += np.outer(change, change) / (change @ step) - np.outer(pushed, pushed) / assumed
    information = gradients @ gradients.T
    complexity = np.trace(np.linalg.solve(information + np.diag(prior_precision), information))
    return Maximum(point, value, float(complexity))


def shares(maxima: Sequence[Maximum], only_best: bool = False) -> Floats:
    """Return each model's weight in the average; zero for those too small to pay for."""
    merit = np.array([maximum.merit for maximum in maxima])
    if only_best:
        return np.eye(len(merit))[np.argmax(merit)]
    weights = np.exp((merit - merit.max()) / _TEMPERATURE)
    weights[weights < _LEAST_SHARE * weights.sum()] = 0
    return weights / weights.sum()
