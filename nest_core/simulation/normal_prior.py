"""Priors of a normal unit's mean and variance, and the posterior under them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr, roots_hermitenorm, softmax

from nest_core.arrays import Floats
from nest_core.data.summary import Summary
from nest_core.simulation.quadrature import Mixture, draw_mixture, log_scale_rule, unit_blocks

OfVariance = float | Callable[[Floats], Floats]


def _normal_posterior(x: Floats, noise: Floats) -> tuple[Floats, Floats]:
    total = 1 + noise
    return -0.5 * (x**2 / total + np.log(2 * np.pi * total)), x / total


def _laplace_posterior(x: Floats, noise: Floats) -> tuple[Floats, Floats]:
    spread = np.sqrt(noise)
    above = log_ndtr(x / spread - spread) - x
    below = log_ndtr(-x / spread - spread) + x
    log_density = np.logaddexp(above, below) + noise / 2 - np.log(2)
    return log_density, x - noise * np.tanh((above - below) / 2)


def _logistic_posterior(x: Floats, noise: Floats) -> tuple[Floats, Floats]:
    density, moment = np.zeros((2, *np.broadcast_shapes(x.shape, noise.shape)))
    for root, weight in zip(*roots_hermitenorm(16), strict=True):
        value = x + np.sqrt(noise) * root
        tail = expit(-np.minimum(np.abs(value), 600))
        term = weight * tail * (1 - tail)
        density += term
        moment += term * value
    return np.log(density / np.sqrt(2 * np.pi)), moment / density


# Each gives log p(x) and E[θ | x], where x ~ N(θ, noise) and θ has the standard law.
_POSTERIORS = {
    "normal": _normal_posterior,
    "laplace": _laplace_posterior,
    "logistic": _logistic_posterior,
}


@dataclass(frozen=True)
class Part:
    """One component of the mean's prior. Its location and scale may depend on the variance."""

    share: float
    location: OfVariance
    scale: OfVariance
    law: Literal["normal", "laplace", "logistic"] = "normal"

    def given(self, variance: Floats) -> tuple[Floats, Floats]:
        """Return the location and the scale at each variance."""
        location, scale = (
            value(variance) if callable(value) else np.full_like(variance, value)
            for value in (self.location, self.scale)
        )
        return location, scale


class Posterior(NamedTuple):
    """Posterior expectations, one entry a unit.

    Attributes:
        weighted_mean: E[τμ] / E[τ], the Bayes rule for the loss τ(δ − μ)².
        mean: E[μ], the Bayes rule for squared error.
        ratio: E[μ√τ].
        precision: E[τ].
    """

    weighted_mean: Floats
    mean: Floats
    ratio: Floats
    precision: Floats


@dataclass(frozen=True)
class NormalPrior:
    """A law for the variance σ² = 1/τ, and a mixture for the mean given it."""

    variance: Mixture
    mean: Sequence[Part]

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return n true means and their variances."""
        variance = draw_mixture(self.variance, n, rng)
        chosen = rng.choice(len(self.mean), n, p=[part.share for part in self.mean])
        mean = np.empty(n)
        for index, part in enumerate(self.mean):
            members = chosen == index
            mean[members] = getattr(rng, part.law)(*part.given(variance[members]))
        return mean, variance

    def posterior(self, summary: Summary) -> Posterior:
        """Integrate the mean out given each variance, then the variance by quadrature.

        Where variances are known, σ² is m/W and only the first step is needed.
        """
        if summary.family.fixed_variance:
            known = (summary.count / summary.weight)[:, None]
            columns = self._expectations(summary.mean, summary.count, known, np.zeros(1))
            return Posterior(*columns)
        nodes, log_mass = log_scale_rule(self.variance, np.sqrt(2 / summary.count.max()))
        table = np.empty((len(Posterior._fields), len(summary)))
        for block in unit_blocks(len(summary), len(nodes)):
            units = summary.take(block)
            half = (units.count[:, None] - 1) / 2
            ratio = np.nan_to_num(units.variance)[:, None] / nodes
            evidence = log_mass - half * (np.log(nodes) + ratio)
            table[:, block] = self._expectations(units.mean, units.weight, nodes, evidence)
        return Posterior(*table)

    def _expectations(
        self, mean: Floats, weight: Floats, variance: Floats, log_mass: Floats
    ) -> tuple[Floats, ...]:
        log_joint, means = [], []
        for part in self.mean:
            location, scale = part.given(variance)
            log_density, standard = _POSTERIORS[part.law](
                (mean[:, None] - location) / scale, variance / weight[:, None] / scale**2
            )
            log_joint.append(log_mass + log_density + np.log(part.share / scale))
            means.append(location + scale * standard)
        mass = softmax(np.array(log_joint), axis=(0, 2))
        moment = (mass * means).sum(axis=0)
        precision = (mass.sum(axis=0) / variance).sum(axis=1)
        return (
            (moment / variance).sum(axis=1) / precision,
            moment.sum(axis=1),
            (moment / np.sqrt(variance)).sum(axis=1),
            precision,
        )
