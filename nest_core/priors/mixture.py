"""A mixture of normal priors for θ, and its marginal likelihood under any sampling model.

Each component has a centre, a log variance and a logit, each linear in the same regressors. The
coefficients are a (3, components, regressors) array, in units of the cohort's scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats, Integers
from nest_core.likelihoods.base import UnitLikelihood, Update
from nest_core.priors.terms import Design, Terms

CENTRE, LOG_VARIANCE, LOGIT = range(3)
SPIKE = -30.0
"""The log variance of a component that is a single point."""
_BACKGROUND_SCALE = 5.0


class Components(NamedTuple):
    """A mixture at some units. Each array broadcasts to (components, nodes, units)."""

    log_share: Floats
    centre: Floats
    variance: Floats
    update: Update


@dataclass(frozen=True)
class Observed:
    """Units as a mixture meets them.

    Attributes:
        background: the update of one more component, with its log share added. It is rare, and
            has Cauchy's tails: it keeps a far unit where it is, and from bending the others' prior.
    """

    likelihood: UnitLikelihood
    terms: Terms
    design: Design
    background: Update

    @classmethod
    def of(
        cls, likelihood: UnitLikelihood, terms: Terms, design: Design, share: float
    ) -> "Observed":
        near = (_BACKGROUND_SCALE * terms.scale) ** 2
        variance = near + (likelihood.value - terms.centre)[None, None] ** 2
        update = likelihood.update(np.full((1, 1, 1), terms.centre), variance)
        log_joint = update.log_marginal + np.log(share or 1) + np.log(near / variance) / 2
        log_joint = log_joint if share else log_joint - 1e300
        return cls(likelihood, terms, design, update._replace(log_marginal=log_joint))

    def components(self, coefficients: Floats) -> Components:
        centre, log_variance, logit = map(self.design.times, coefficients)
        centre = self.terms.centre + self.terms.scale * centre
        variance = self.terms.scale**2 * np.exp(np.clip(log_variance, SPIKE, -SPIKE))
        logit = logit - logit.max(axis=0)
        log_share = logit - np.log(np.exp(logit).sum(axis=0))
        return Components(log_share, centre, variance, self.likelihood.update(centre, variance))

    def responsibilities(self, parts: Components) -> tuple[Floats, Floats, Floats]:
        """Return each unit's log likelihood, and the chances of its cells and background cells."""
        joint, background = (
            parts.log_share + parts.update.log_marginal,
            self.background.log_marginal,
        )
        peak = np.maximum(joint.max(axis=(0, 1)), background.max(axis=(0, 1)))
        joint -= peak
        # The floor keeps out the subnormal numbers, which are slow.
        joint, outlying = (np.exp(np.maximum(x, -80)) for x in (joint, background - peak))
        total = joint.sum(axis=(0, 1)) + outlying.sum(axis=(0, 1))
        joint /= total
        return peak + np.log(total), joint, outlying / total

    def log_likelihood(
        self, coefficients: Floats, free: Integers
    ) -> tuple[Floats, Callable[[], Floats]]:
        """Return each unit's, and a function for its gradients in the `free` flat coefficients."""
        parts = self.components(coefficients)
        logs, chance, _ = self.responsibilities(parts)

        def gradients() -> Floats:
            # Fisher's identity: the score is the posterior mean of the prior's own.
            shift, design = parts.update.shift, self.design
            precise = chance / parts.variance
            by_centre = precise * shift
            by_variance = (by_centre * shift + precise * parts.update.variance - chance) / 2
            by_logit = chance - np.exp(parts.log_share) * chance.sum(axis=0)
            slopes = (by_centre * self.terms.scale, by_variance, by_logit)
            totals, n_own = [slope.sum(axis=1) for slope in slopes], len(design.of_unit)
            rows = np.empty((len(free), len(logs)))
            for row, part, k, term in zip(
                rows, *np.unravel_index(free, coefficients.shape), strict=True
            ):
                if term < n_own:
                    np.multiply(totals[part][k], design.of_unit[term], out=row)
                else:
                    np.einsum("qn,qn->n", slopes[part][k], design.of_noise[term - n_own], out=row)
            return rows

        return logs, gradients
