"""The parametric pilot: a fitted prior for (μ, τ), and the posterior under it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.priors.normal.mean_mixture import VarianceRange, evaluate
from nest_core.priors.normal.mean_prior import MeanPrior
from nest_core.priors.normal.posterior import NormalMixture
from nest_core.priors.normal.scaling import ScaledUnits, Scaling
from nest_core.priors.normal.variance_prior import Nodes, VariancePrior


class PilotPosterior(NamedTuple):
    """The joint posterior: in cell (component, node, unit), σ² is the node's and μ is normal.

    Attributes:
        weight, mean, variance: (C, Q, n). The last component is the outlier component.
        noise: (Q, n), σ²/W.
    """

    weight: Floats
    mean: Floats
    variance: Floats
    noise: Floats
    nodes: Nodes
    complexity: float

    @property
    def is_outlier(self) -> Mask:
        return np.maximum(self.weight[-1].sum(axis=0), self.nodes.outlier_chance) > 0.99

    def bayes_rule(self) -> tuple[Floats, Floats]:
        """Return δ₀ = E[τμ]/E[τ] and τ₀ = E[τ]."""
        precisions = np.exp(-self.nodes.log_variance)
        precision = np.einsum("qn,qn->n", self.weight.sum(axis=0), precisions)
        weighted = np.einsum("cqn,cqn->qn", self.weight, self.mean)
        return np.einsum("qn,qn->n", weighted, precisions) / precision, precision

    def of_mean(self, scaling: Scaling) -> tuple[NormalMixture, Floats]:
        """Return the posterior of μ, and the Bayes rule in the mixture's own coordinates."""
        parts = self._flatten(self.mean, self._widened())
        return NormalMixture(*parts, scaling.centre, scaling.scale), self.bayes_rule()[0]

    def of_ratio(self, scaling: Scaling) -> tuple[NormalMixture, Floats]:
        """Return the same for μ/σ.

        Five values of σ would make a large ratio lumpy, so the nodes are drawn together and a
        quarter of their variance is spread around each.
        """
        centre, origin = self.nodes.centre, -scaling.centre / scaling.scale
        offsets = self.nodes.log_variance - centre
        inverse_sd = np.exp(-(centre + np.sqrt(0.75) * offsets) / 2)
        ratio = (self.mean - origin) * inverse_sd
        blur = ratio**2 * (self.nodes.weights @ offsets**2) / 16
        weight, ratio, variance = self._flatten(ratio, self._widened() * inverse_sd**2 + blur)
        mean, precision = self.bayes_rule()
        mixture = NormalMixture(weight, ratio, variance, scale=scaling.unit_weight**-0.5)
        return mixture, (mean - origin) * np.sqrt(precision)

    def _widened(self) -> Floats:
        """Add the prior's own uncertainty, in proportion to how much the unit leans on it."""
        leaning = 1 - self.variance / self.noise
        typical = np.minimum(self.noise, 1.0)
        widened = typical * leaning
        widened += self.variance
        leaning *= self.complexity
        widened *= leaning
        widened += self.variance
        return widened

    def _flatten(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        shape = (-1, self.weight.shape[-1])
        return self.weight.reshape(shape), mean.reshape(shape), variance.reshape(shape)


@dataclass(frozen=True)
class NormalPilot:
    """The fitted prior. `variance_prior` is None where variances are known."""

    variance_prior: VariancePrior | None
    variance_range: VarianceRange
    mean_prior: MeanPrior

    @classmethod
    def fit(
        cls, units: ScaledUnits, variance_prior: VariancePrior | None, is_lean: bool = False
    ) -> Self:
        nodes = _nodes(variance_prior, units)
        variance_range = VarianceRange.fit(nodes)
        varies = bool(np.ptp(units.log_variance) > 1e-9)
        mean_prior = MeanPrior.fit(variance_range.design(units, nodes), varies, is_lean)
        return cls(variance_prior, variance_range, mean_prior)

    def density(self, units: ScaledUnits) -> Floats:
        """Return that of each unit's mean, given its variance."""
        design = self.variance_range.design(units, _nodes(self.variance_prior, units))
        each = [evaluate(m, design).density.sum(axis=(0, 1)) for m in self.mean_prior.mixtures]
        return (self.mean_prior.shares @ np.array(each) + design.outlier_density) / np.sqrt(
            2 * np.pi
        )

    def posterior(self, units: ScaledUnits) -> PilotPosterior:
        nodes = _nodes(self.variance_prior, units)
        design = self.variance_range.design(units, nodes)
        size = sum(mixture.shape[1] for mixture in self.mean_prior.mixtures) + 1
        weight, mean, variance = np.empty((3, size, *design.noise.shape))
        outlying, first = 0.0, 0
        for share, mixture in zip(self.mean_prior.shares, self.mean_prior.mixtures, strict=True):
            parts = evaluate(mixture, design)
            scale = share / (parts.density.sum(axis=(0, 1)) + design.outlier_density)
            cells = slice(first, first := first + mixture.shape[1])
            shrinkage = design.noise * parts.inverse_variance
            np.multiply(parts.density, scale, out=weight[cells])
            np.multiply(shrinkage, parts.prior_variance, out=variance[cells])
            shrinkage *= parts.residual
            np.subtract(units.mean, shrinkage, out=mean[cells])
            outlying = outlying + scale * design.outlier_density * ~units.is_blank
        weight[-1], mean[-1], variance[-1] = (
            nodes.weights[:, None] * outlying,
            units.mean,
            design.noise,
        )
        if units.is_blank.any():
            weight /= np.where(units.is_blank, weight.sum(axis=(0, 1)), 1)
        return PilotPosterior(
            weight, mean, variance, design.noise, nodes, self.mean_prior.complexity
        )


def _nodes(prior: VariancePrior | None, units: ScaledUnits) -> Nodes:
    return Nodes.certain(units.log_variance) if prior is None else prior.nodes(units)
