"""The sampling models.

Every family turns a replicate into a value and a weight on the *model's scale*, so that one set
of sufficient statistics serves them all:

| family         | value                       | weight | the mean value estimates |
|----------------|-----------------------------|--------|--------------------------|
| normal, sharpe | the value or excess return  | w      | μ                        |
| binomial       | arcsin √((H + ¼)/(N + ½))   | 4N     | arcsin √p                |
| known_variance | the estimate                | 1/se²  | μ                        |
| gamma_rate     | value / shape               | shape  | 1 / rate                 |
| gamma_shape    | value · rate                | 1      | shape                    |
| weibull        | value ^ shape               | 1      | 1 / β                    |

A family's *target* is what methods estimate and metrics score: the mean, the Sharpe ratio, the
rate or the shape. Only `binomial` shows users something else, a probability.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from nest_core.arrays import Floats
from nest_core.errors import InputError


class Likelihood(Enum):
    """How a unit's mean y, of total weight W, is distributed."""

    UNKNOWN_VARIANCE = "y ~ N(μ, 1/(τW)), with τ unknown"
    KNOWN_VARIANCE = "y ~ N(μ, 1/W)"
    GAMMA_RATE = "Wy ~ Gamma(W, rate)"
    GAMMA_SHAPE = "Wy ~ Gamma(W·shape, 1)"


def _unchanged(values: Floats) -> Floats:
    return values


def _mean(mean: Floats, _precision: Floats) -> Floats:
    return mean


def _ratio(mean: Floats, precision: Floats) -> Floats:
    return mean * np.sqrt(precision)


def _reciprocal(mean: Floats, _precision: Floats) -> Floats:
    return 1 / mean


def _to_probability(angle: Floats) -> Floats:
    return np.sin(np.clip(angle, 0, np.pi / 2)) ** 2


def _to_angle(probability: Floats) -> Floats:
    return np.arcsin(np.sqrt(np.clip(probability, 0, 1)))


def arcsine(hits: Floats, trials: Floats) -> Floats:
    """Return arcsin √((H + ¼)/(N + ½)), whose variance is close to 1/(4N)."""
    return _to_angle((hits + 0.25) / (trials + 0.5))


def _pool_values(value: Floats, weight: Floats, total: Callable[[Floats], Floats]) -> Floats:
    return total(weight * value) / total(weight)


def _pool_counts(value: Floats, weight: Floats, total: Callable[[Floats], Floats]) -> Floats:
    trials = weight / 4
    return arcsine(total(_to_probability(value) * (trials + 0.5) - 0.25), total(trials))


@dataclass(frozen=True)
class Family:
    """A sampling model."""

    name: str
    likelihood: Likelihood
    target: Callable[[Floats, Floats], Floats] = _mean
    """The target, from a mean on the model's scale and a precision."""
    is_ratio: bool = False
    """Whether the target is the mean over the standard deviation."""
    rounding_noise: float = 1e-13
    """A spread under this share of the mean is what rounding leaves of a constant."""
    nominal_variance: float | None = None
    """1/τ as the model has it, for cohorts whose replicates can't tell."""
    to_user: Callable[[Floats], Floats] = _unchanged
    from_user: Callable[[Floats], Floats] = _unchanged
    pool: Callable[[Floats, Floats, Callable[[Floats], Floats]], Floats] = _pool_values
    """Several rows as one value, given a function that totals a column by unit."""

    @property
    def is_positive(self) -> bool:
        """Whether values and targets lie above zero."""
        return self.likelihood in (Likelihood.GAMMA_RATE, Likelihood.GAMMA_SHAPE)


FAMILIES = {
    family.name: family
    for family in (
        Family("normal", Likelihood.UNKNOWN_VARIANCE),
        Family(
            "binomial",
            Likelihood.UNKNOWN_VARIANCE,
            nominal_variance=1.0,
            to_user=_to_probability,
            from_user=_to_angle,
            pool=_pool_counts,
        ),
        # A return is a ratio of prices less one, which keeps few of their digits.
        Family(
            "sharpe", Likelihood.UNKNOWN_VARIANCE, target=_ratio, is_ratio=True, rounding_noise=1e-6
        ),
        Family("known_variance", Likelihood.KNOWN_VARIANCE, nominal_variance=1.0),
        Family("gamma_rate", Likelihood.GAMMA_RATE, target=_reciprocal),
        Family("gamma_shape", Likelihood.GAMMA_SHAPE),
        Family("weibull", Likelihood.GAMMA_RATE, target=_reciprocal),
    )
}


def get_family(name: str) -> Family:
    """Look a family up by name."""
    if name not in FAMILIES:
        raise InputError(f'There is no family "{name}". Choose from {", ".join(FAMILIES)}.')
    return FAMILIES[name]
