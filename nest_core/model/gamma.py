"""NEST for the gamma families: the posterior mean δ₀, times exp(f(z) / √(1 + k)).

Here z holds the standardised log y and the side coordinates, and k is the unit's information. To
first order in f, Stein's identity in log T turns a weighted squared error of δ into a ridge
problem. The weight depends on the data alone, so the minimiser is the posterior mean.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats, robust_spread
from nest_core.data.summary import Summary
from nest_core.families import Likelihood
from nest_core.kernels.fit import KernelFit, SteinTerms
from nest_core.model.belief import Belief
from nest_core.priors.prior import Prior
from nest_core.priors.terms import Units
from nest_core.records.tuning import Candidate

_TUNING_UNITS = 10_000
_SIDE_WEIGHT = 0.5
_CAUTION = 2.0
"""The prior is seldom far off, so a correction has to win by this many standard errors."""


@dataclass(frozen=True)
class GammaNest:
    """The prior of log θ, the centre and spread of log y, and the correction f."""

    prior: Prior
    axis: list[float]
    correction: KernelFit

    @classmethod
    def fit(cls, cohort: Summary, seed: int) -> tuple[Self, list[Candidate]]:
        """Return the rule, and the bandwidths tried."""
        summary = cohort.take(cohort.sampled(_TUNING_UNITS, seed))
        units, log_mean = _units(summary), np.log(summary.mean)
        prior = Prior.fit(units, seed, n_units=len(cohort))
        belief, axis = (
            Belief.under(prior, units),
            [float(np.median(log_mean)), max(robust_spread(log_mean), 1e-3)],
        )
        estimate, total = (
            summary.family.point_estimate(belief.posterior),
            summary.weight * summary.mean,
        )
        # For any smooth G, E[fitted·(1 − θ/δ)·G] = E[(fitted − observed)·G + sign·∂G/∂log T].
        fitted, observed, sign = total * estimate, summary.weight, -1
        if summary.family.likelihood is Likelihood.GAMMA_SHAPE:
            fitted, observed, sign = summary.weight * estimate, total, 1
        reach = _reach(prior, summary, belief)
        terms = SteinTerms(fitted * reach**2, (fitted - observed) * reach, sign * reach / axis[1])
        correction, candidates = KernelFit.fit(_points(prior, summary, axis), terms, _CAUTION)
        return cls(prior, axis, correction), list(candidates)

    def belief(self, summary: Summary) -> Belief:
        """Return the posterior of log θ, moved by the correction."""
        belief = Belief.under(self.prior, _units(summary))
        move = _reach(self.prior, summary, belief) * self.correction(
            _points(self.prior, summary, self.axis)
        )
        law = belief.posterior
        return belief._replace(posterior=law.moved(law.mean + np.clip(move, -1, 1)))


def _units(summary: Summary) -> Units:
    likelihood = summary.family.unit_likelihood(summary)
    assert likelihood is not None
    return Units(likelihood, summary.family.log_sizes(summary), summary.covariates)


def _reach(prior: Prior, summary: Summary, belief: Belief) -> Floats:
    """Return 1/√(1 + k), and zero for an outlier or a unit without data."""
    is_shape = summary.family.likelihood is Likelihood.GAMMA_SHAPE
    information = summary.weight * np.exp(prior.terms.centre * is_shape)
    return (1 - belief.outlier_chance) * (information > 1e-9) / np.sqrt(1 + information)


def _points(prior: Prior, summary: Summary, axis: list[float]) -> Floats:
    sides = (
        prior.terms.sizes(summary.family.log_sizes(summary)),
        prior.terms.covariates(summary.covariates),
    )
    return np.column_stack(
        [(np.log(summary.mean) - axis[0]) / axis[1], _SIDE_WEIGHT * np.hstack(sides)]
    )
