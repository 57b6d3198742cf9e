"""The parametric pilot: a fitted prior for (μ, τ), and the posterior under it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.nest.frame import Units
from nest_core.nest.mean_mixture import VarianceRange, evaluate
from nest_core.nest.mean_prior import MeanPrior
from nest_core.nest.posterior import NormalMixture
from nest_core.nest.variance_prior import Nodes, VariancePrior


class PilotPosterior(NamedTuple):
    """The joint posterior: in cell (component, node, unit), σ² is the node's and μ is normal.

    Attributes:
        weight, mean, variance: (C, Q, n). The last component is the wild one.
        noise: (Q, n), σ²/W.
    """

    weight: Floats
    mean: Floats
    variance: Floats
    noise: Floats
    nodes: Nodes
    complexity: float

    @property
    def is_wild(self) -> Mask:
        return np.maximum(self.weight[-1].sum(axis=0), self.nodes.wildness) > 0.99

    def bayes_rule(self) -> tuple[Floats, Floats]:
        """Return δ₀ = E[τμ]/E[τ] and τ₀ = E[τ]."""
        precisions = np.exp(-self.nodes.log_variance)
        precision = np.einsum("qn,qn->n", self.weight.sum(axis=0), precisions)
        weighted = np.einsum("cqn,cqn->qn", self.weight, self.mean)
        return np.einsum("qn,qn->n", weighted, precisions) / precision, precision

    def of_mean(self) -> NormalMixture:
        """Return the posterior of μ."""
        return self._flatten(self.mean, self._widened())

    def of_ratio(self, origin: float) -> NormalMixture:
        """Return the posterior of (μ − origin)/σ.

        Five values of σ would make a large ratio lumpy, so the nodes are drawn together and a
        quarter of their variance is spread around each.
        """
        centre = self.nodes.centre
        offsets = self.nodes.log_variance - centre
        inverse_sd = np.exp(-(centre + np.sqrt(0.75) * offsets) / 2)
        ratio = (self.mean - origin) * inverse_sd
        blur = ratio**2 * (self.nodes.weights @ offsets**2) / 16
        return self._flatten(ratio, self._widened() * inverse_sd**2 + blur)

    def _widened(self) -> Floats:
        """Add the prior's own uncertainty, in proportion to how much the unit leans on it."""
        leaning = 1 - self.variance / self.noise
        typical = np.minimum(self.noise, 1.0)
        return self.variance + self.complexity * leaning * (self.variance + typical * leaning)

    def _flatten(self, mean: Floats, variance: Floats) -> NormalMixture:
        return NormalMixture(*(a.reshape(-1, a.shape[-1]) for a in (self.weight, mean, variance)))


@dataclass(frozen=True)
class Pilot:
    """The fitted prior. `variance_prior` is None where variances are known."""

    variance_prior: VariancePrior | None
    variance_range: VarianceRange
    mean_prior: MeanPrior

    @classmethod
    def fit(cls, units: Units, variance_prior: VariancePrior | None) -> Self:
        nodes = _nodes(variance_prior, units)
        variance_range = VarianceRange.fit(nodes)
        varies = bool(np.ptp(units.log_variance) > 1e-9)
        mean_prior = MeanPrior.fit(variance_range.design(units, nodes), varies)
        return cls(variance_prior, variance_range, mean_prior)

    def posterior(self, units: Units) -> PilotPosterior:
        nodes = _nodes(self.variance_prior, units)
        design = self.variance_range.design(units, nodes)
        size = sum(mixture.shape[1] for mixture in self.mean_prior.mixtures) + 1
        weight, mean, variance = np.empty((3, size, *design.noise.shape))
        wild, first = 0.0, 0
        for share, mixture in zip(self.mean_prior.shares, self.mean_prior.mixtures, strict=True):
            parts = evaluate(mixture, design)
            scale = share / (parts.density.sum(axis=(0, 1)) + design.wild_density)
            cells = slice(first, first := first + mixture.shape[1])
            shrinkage = design.noise * parts.inverse_variance
            weight[cells] = parts.density * scale
            mean[cells] = units.mean - shrinkage * parts.residual
            variance[cells] = shrinkage * parts.prior_variance
            wild = wild + scale * design.wild_density * ~units.is_blank
        weight[-1], mean[-1], variance[-1] = nodes.weights[:, None] * wild, units.mean, design.noise
        weight /= weight.sum(axis=(0, 1))
        return PilotPosterior(
            weight, mean, variance, design.noise, nodes, self.mean_prior.complexity
        )


def _nodes(prior: VariancePrior | None, units: Units) -> Nodes:
    return Nodes.certain(units.log_variance) if prior is None else prior.nodes(units)
