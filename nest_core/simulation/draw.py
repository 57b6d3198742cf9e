"""A simulation setting, and one sample from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.replicates import Replicates
from nest_core.data.summary import Summary
from nest_core.simulation.normal_prior import NormalPrior, Posterior
from nest_core.simulation.positive_prior import PositivePrior
from nest_core.simulation.quadrature import draw_mixture

Noise = Callable[[np.random.Generator, Floats], Floats]
"""One error for each of the given standard deviations."""

KNOWN_SHAPE = 2.0
KNOWN_RATE = 2.0


class Loss(StrEnum):
    """What an error costs: τ(δ − μ)², (δ − θ)², or m(δ − μ/σ)²."""

    WEIGHTED = "weighted"
    SQUARED = "squared"
    RATIO = "ratio"


@dataclass(frozen=True)
class Draw:
    """One simulated cohort, with what only a simulation knows.

    Attributes:
        data: what to pass to `fit`.
        truth: each unit's target.
        loss_weight: what each unit's squared error is multiplied by.
    """

    data: Replicates | Summary
    truth: Floats
    loss_weight: Floats
    loss: Loss
    prior: NormalPrior | PositivePrior

    @cached_property
    def summary(self) -> Summary:
        return self.data if isinstance(self.data, Summary) else self.data.summary()

    @property
    def raw(self) -> Floats:
        return self.summary.raw

    @cached_property
    def posterior(self) -> Posterior:
        """The exact posterior expectations of a normal setting."""
        if not isinstance(self.prior, NormalPrior):
            raise TypeError("A positive family has only `bayes`, its posterior mean.")
        return self.prior.posterior(self.summary)

    @cached_property
    def bayes(self) -> Floats:
        """The Bayes rule for the setting's loss. It takes the noise as normal, even if it isn't."""
        if isinstance(self.prior, PositivePrior):
            return self.prior.posterior_mean(self.summary)
        return {
            Loss.WEIGHTED: self.posterior.weighted_mean,
            Loss.SQUARED: self.posterior.mean,
            Loss.RATIO: self.posterior.ratio,
        }[self.loss]

    def risk(self, estimate: Floats) -> float:
        """Return the mean loss."""
        return float(np.mean(self.loss_weight * (estimate - self.truth) ** 2))

    def relative_risk(self, estimate: Floats) -> float:
        """Return the mean loss over the Bayes rule's."""
        return self.risk(estimate) / self.risk(self.bayes)

    def excess_risk(self, estimate: Floats) -> float:
        """Return the posterior expected loss beyond the Bayes rule's, over that rule's loss.

        It estimates `relative_risk` − 1 with far less noise, but only where the model is right.
        """
        weight = self.posterior.precision if self.loss is Loss.WEIGHTED else self.loss_weight
        return float(np.mean(weight * (estimate - self.bayes) ** 2)) / self.risk(self.bayes)


def normal_noise(rng: np.random.Generator, spread: Floats) -> Floats:
    """Return normal errors."""
    return rng.normal(0, spread)


@dataclass(frozen=True)
class Setting:
    """A family of priors indexed by u, a way to observe them, and a loss.

    Attributes:
        levels: the values of u that a full study covers.
        floor: u has to exceed it.
    """

    name: str
    prior: Callable[[float], NormalPrior | PositivePrior]
    levels: tuple[float, ...]
    loss: Loss = Loss.WEIGHTED
    family: str = "normal"
    noise: Noise = normal_noise
    floor: float = 0.0

    @property
    def middle(self) -> float:
        """The middle level of u."""
        return self.levels[(len(self.levels) - 1) // 2]

    def draw(
        self,
        n: int,
        m: int | Sequence[int] = 10,
        u: float | None = None,
        seed: int | Sequence[int] = 0,
    ) -> Draw:
        """Simulate n units of m replicates. Given several m, each unit takes one at random."""
        rng = np.random.default_rng(seed)
        prior = self.prior(self.middle if u is None else u)
        count = rng.choice(np.atleast_1d(m), n)
        unit = np.repeat(np.arange(n), count)
        if isinstance(prior, PositivePrior):
            truth = draw_mixture(prior.target, n, rng)
            replicates = _POSITIVE_REPLICATES[self.family](unit, truth[unit], rng)
            return Draw(replicates, truth, np.ones(n), self.loss, prior)

        mean, variance = prior.draw(n, rng)
        data: Replicates | Summary
        if self.family == "known_variance":
            error = np.sqrt(variance / count)
            data = Summary(rng.normal(mean, error), np.nan, count, error**-2, family=self.family)
        else:
            values = mean[unit] + self.noise(rng, np.sqrt(variance)[unit])
            data = Replicates(unit, values, family=self.family)
        if self.loss is Loss.RATIO:
            return Draw(data, mean / np.sqrt(variance), count.astype(float), self.loss, prior)
        weight = 1 / variance if self.loss is Loss.WEIGHTED else np.ones(n)
        return Draw(data, mean, weight, self.loss, prior)


_POSITIVE_REPLICATES: dict[str, Callable[..., Replicates]] = {
    "gamma_rate": lambda unit, rate, rng: Replicates.gamma_rate(
        unit, rng.gamma(KNOWN_SHAPE, 1 / rate), KNOWN_SHAPE
    ),
    "gamma_shape": lambda unit, shape, rng: Replicates.gamma_shape(
        unit, rng.gamma(shape, 1 / KNOWN_RATE), KNOWN_RATE
    ),
    "weibull": lambda unit, beta, rng: Replicates.weibull(
        unit, rng.exponential(1 / beta) ** (1 / KNOWN_SHAPE), KNOWN_SHAPE
    ),
}
