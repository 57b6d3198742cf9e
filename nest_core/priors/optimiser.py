"""The mode of a small model's posterior, its evidence, and the weights that evidence gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nest_core.arrays import Floats

_MOST_STEPS = 60
_LEAST_SHARE = 0.02

LogLikelihood = Callable[[Floats], tuple[float, Callable[[], Floats]]]
"""From parameters to the log-likelihood and a function giving its (parameters, n) gradients."""


class Maximum(NamedTuple):
    """The mode, the log of the marginal likelihood by Laplace's method, and the information."""

    parameters: Floats
    log_evidence: float
    information: Floats

    @property
    def complexity(self) -> float:
        """The effective number of parameters."""
        precision = self.information + np.eye(len(self.parameters))
        return float(np.trace(np.linalg.solve(precision, self.information)))


def maximise(model: LogLikelihood, start: Floats, weight: Floats) -> Maximum:
    """Maximise the likelihood times a standard normal prior. A unit counts `weight` times.

    The curvature starts as the outer product of the units' gradients and is then updated by
    BFGS, which takes a tenth of the steps of EM.
    """

    def slope_at(point: Floats, gradients: Floats) -> Floats:
        return gradients @ weight - point

    def information_of(gradients: Floats) -> Floats:
        return (gradients * weight) @ gradients.T

    point, radius, identity = start, 0.5, np.eye(len(start))
    value, gradients_at = model(point)
    value, gradients = value - float(point @ point) / 2, gradients_at()
    slope, curvature = slope_at(point, gradients), information_of(gradients) + identity
    # What is left to gain then moves a typical unit by about a hundredth of its deviation.
    tolerance = np.clip(5e-5 * weight.sum(), 1e-3, 0.1)
    for taken in range(_MOST_STEPS):
        step = np.linalg.solve(curvature, slope)
        if slope @ step < 2 * tolerance:
            break
        step *= min(1.0, radius / np.abs(step).max())
        for _ in range(6):
            trial, gradients_at = model(point + step)
            trial -= (point + step) @ (point + step) / 2
            if trial > value + 0.05 * (slope @ step):
                break
            step *= 0.3
            radius = np.abs(step).max()
        else:
            break
        radius = min(2 * radius, 1.0)
        point, value, gradients = point + step, trial, gradients_at()
        change = slope - (slope := slope_at(point, gradients))
        if taken % 4 == 3:
            curvature = information_of(gradients) + identity
        pushed = curvature @ step
        # Powell's damping keeps the curvature positive where the likelihood isn't concave.
        if (bend := change @ step) < 0.2 * (assumed := pushed @ step):
            change = pushed + (change - pushed) * 0.8 * assumed / (assumed - bend)
        curvature += np.outer(change, change) / (change @ step) - np.outer(pushed, pushed) / assumed
    information = information_of(gradients)
    log_evidence = value - np.linalg.slogdet(information + identity)[1] / 2
    return Maximum(point, float(log_evidence), information)


def model_weights(log_evidence: ArrayLike) -> Floats:
    """Return the models' posterior chances. Slight ones fade to zero, which saves their cost."""
    odds = np.exp(log_evidence - np.max(log_evidence))
    chances = odds / odds.sum()
    chances *= ramp(chances, _LEAST_SHARE, 3 * _LEAST_SHARE)
    return chances / chances.sum()


def ramp(value: ArrayLike, start: float, end: float) -> Floats:
    """Rise from 0 at `start` to 1 at `end`: a switch at which no result jumps."""
    return np.clip((np.asarray(value) - start) / (end - start), 0, 1)
