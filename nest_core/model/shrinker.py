"""The fitted prior of a cohort, under whichever likelihood its family supplies."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.summary import Summary
from nest_core.likelihoods.shifted import Kinds, ShiftedLikelihood
from nest_core.model.belief import Belief
from nest_core.model.designs.design import Reduced
from nest_core.model.means import Means
from nest_core.model.nest import Nest
from nest_core.priors.moderation import Moderation
from nest_core.priors.prior import Prior
from nest_core.priors.terms import Units
from nest_core.records.tuning import Candidate


@dataclass(frozen=True)
class Shrinker:
    """`prior` is for a family's own likelihood, and `means` where the noise has to be learnt.

    `moderation` gives τ̂ where the family's own likelihood leaves it out.
    """

    prior: Prior | None = None
    means: Means | None = None
    moderation: Moderation | None = None

    @classmethod
    def fit(
        cls, reduced: Reduced, log_sizes: Floats, seed: int, zero: float | None
    ) -> tuple[Self, list[Candidate]]:
        """Return the rule, and any bandwidths tried. `zero` asks for a spike, as in `Prior`."""
        summary = _unscaled(reduced.summary)
        if units := _units(summary, log_sizes, reduced.kinds, with_error=False):
            moderation = Moderation.fit(summary) if summary.family.is_ratio else None
            return cls(Prior.fit(units, seed), moderation=moderation), []
        if summary.family.blend == "differences":
            # Without the kernel step it is a posterior mean, which never falls as y rises.
            return cls(
                means=Means(1.0, Nest.fit(summary, log_sizes, seed, zero, False)[0], None)
            ), []
        means, candidates = Means.fit(summary, reduced.replicated, log_sizes, seed, zero)
        return cls(means=means), candidates

    def priors(self, reduced: Reduced) -> dict[str, tuple[float, Prior]]:
        """Return each rule's average weight for these units, and its prior."""
        if self.means is not None:
            return self.means.priors(reduced.replicated)
        assert self.prior is not None
        return {"exact": (1.0, self.prior)}

    def belief(self, reduced: Reduced, log_sizes: Floats) -> Belief:
        """Return what is believed of any units' θ so far."""
        summary, kinds = _unscaled(reduced.summary), reduced.kinds
        if self.means is not None:
            belief = self.means.belief(summary, reduced.replicated, log_sizes)
        else:
            units = _units(summary, log_sizes, kinds, with_error=True)
            assert self.prior is not None and units is not None
            belief = Belief.under(self.prior, units)
        law = belief.posterior
        if kinds is not None:
            pull = np.minimum(law.variance / self.prior.spread, 1) if self.prior else 1
            law = law.moved(law.mean + kinds.effect, 1, pull**2 * kinds.fitted_variance)
        if (scale := reduced.summary.scale) is not None:
            law = law.moved(scale * law.mean, scale)
        precision = 1 / self.moderation.apply(summary) if self.moderation else belief.precision
        return belief._replace(
            posterior=law, precision=precision if reduced.precision is None else reduced.precision
        )


def _unscaled(summary: Summary) -> Summary:
    if (scale := summary.scale) is None:
        return summary
    return summary.replace(mean=summary.mean / scale, weight=summary.weight * scale**2)


def _units(
    summary: Summary, log_sizes: Floats, kinds: Kinds | None, with_error: bool
) -> Units | None:
    if (likelihood := summary.family.unit_likelihood(summary)) is None:
        return None
    if kinds is not None:
        likelihood = ShiftedLikelihood(likelihood, kinds.effect, kinds.prior_variance, with_error)
    return Units(likelihood, log_sizes, summary.covariates)
