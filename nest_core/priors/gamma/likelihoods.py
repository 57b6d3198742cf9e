"""What a unit's total T = Wy says about its rate or its shape θ, under a gamma prior."""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaincinv, gammaln

from nest_core.arrays import Floats
from nest_core.families import Likelihood

_NEWTON_STEPS = 3


class Update(NamedTuple):
    """A Gamma(shape, rate) posterior, and the marginal log density of log T."""

    shape: Floats
    rate: Floats
    log_density: Floats


class Identity(NamedTuple):
    """Stein's identity for an estimate δ, in u = log T.

    For any smooth bounded G, E[fitted·(1 − θ/δ)·G] = E[(fitted − observed)·G + sign·∂G/∂u].
    """

    fitted: Floats
    observed: Floats
    sign: int


class GammaLikelihood:
    """T ~ Gamma(W, θ), to which the gamma prior is conjugate."""

    def update(self, shape: Floats, rate: Floats, total: Floats, weight: Floats) -> Update:
        """Update Gamma(shape, rate) priors. The arguments broadcast."""
        log_density = gammaln(shape + weight) - gammaln(shape) - gammaln(weight)
        log_odds = np.log(total) - np.log(rate)
        log_density = log_density + weight * log_odds - (shape + weight) * np.log1p(total / rate)
        return Update(shape + weight, rate + total, log_density)

    def unaided(self, total: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Return the posterior's shape and rate under a flat prior on log θ."""
        return weight, total

    def rough(self, total: Floats, weight: Floats) -> Floats:
        """Return an estimate of θ that is about as often too high as too low."""
        return np.maximum(gammaincinv(weight, 0.5), 1e-100) / total

    def information(self, typical: float, weight: Floats) -> Floats:
        """Return about one over the variance of log T, where θ is `typical`."""
        return weight

    def identity(self, estimate: Floats, total: Floats, weight: Floats) -> Identity:
        """Return the terms of Stein's identity."""
        return Identity(total * estimate, weight, -1)


class ShapeLikelihood(GammaLikelihood):
    """T ~ Gamma(Wθ, 1). No prior has a closed posterior, but a gamma law is very close to it.

    With x = Wθ and c = log T − rate/W, the log posterior of log x is shape·log x + cx − log Γ(x).
    The gamma law takes its mode and curvature, and its third derivative corrects the mean.
    """

    def update(self, shape: Floats, rate: Floats, total: Floats, weight: Floats) -> Update:
        tilt = np.log(total) - rate / weight
        mode, new_shape, skew = _match_gamma(shape, tilt)
        at_mode = shape * np.log(mode * rate / weight) - gammaln(shape)
        at_mode += tilt * mode - total - gammaln(mode)
        width = gammaln(new_shape) + new_shape * (1 - np.log(new_shape))
        # The next term of Laplace's series, less the gamma law's own. The excess of the fourth
        # derivative goes from three times that of the third, at x = 0, down to twice.
        third, fourth = skew / new_shape, skew / new_shape * (2 + 1 / (1 + 4 * mode))
        width += (5 * third * (2 + third) - 3 * fourth) / (24 * new_shape)
        return Update(new_shape, weight * _rate(mode, new_shape, skew), at_mode + width)

    def unaided(self, total: Floats, weight: Floats) -> tuple[Floats, Floats]:
        mode, shape, skew = _match_gamma(np.zeros(1), np.log(total))
        return shape, weight * _rate(mode, shape, skew)

    def rough(self, total: Floats, weight: Floats) -> Floats:
        return np.divide(*self.unaided(total, weight))

    def information(self, typical: float, weight: Floats) -> Floats:
        return typical * weight

    def identity(self, estimate: Floats, total: Floats, weight: Floats) -> Identity:
        return Identity(weight * estimate, total, 1)


def _match_gamma(shape: Floats, tilt: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mode of x^shape·exp(tilt·x)/Γ(x), its curvature, and its skew beyond a gamma's."""
    # With log x − 1/x for ψ(x) the mode is a Lambert function, which this approximates.
    soft = np.logaddexp(0, np.log1p(shape) - tilt)
    mode = (shape + 1) / (soft * (1 - np.log1p(soft) / (2 + soft)))
    for _ in range(_NEWTON_STEPS):
        curvature, skew = _log_gamma_derivatives(mode)
        new_shape = shape + curvature
        mode = mode * np.exp((shape + mode * (tilt - digamma(mode))) / new_shape)
    return mode, new_shape, skew


def _rate(mode: Floats, shape: Floats, skew: Floats) -> Floats:
    return shape / mode * np.exp(skew / (2 * shape**2))


def _log_gamma_derivatives(x: Floats) -> tuple[Floats, Floats]:
    """Return x²ψ′(x) and 2x²ψ′(x) + x³ψ″(x), many times faster than `polygamma` does."""
    one, two = 1 / (x + 1), 1 / (x + 2)
    # Three steps of the recurrence, then the asymptotic series.
    far = 1 / (x + 3)
    first = one * one + two * two + far * (1 + far * (0.5 + far * (1 / 6 - far * far / 30)))
    second = 2 * (one * one * one + two * two * two) + far * far * (1 + far * (1 + far / 2))
    return 1 + x * x * first, x * x * (2 * first - x * second)


LIKELIHOODS: dict[Likelihood, GammaLikelihood] = {
    Likelihood.GAMMA_RATE: GammaLikelihood(),
    Likelihood.GAMMA_SHAPE: ShapeLikelihood(),
}
