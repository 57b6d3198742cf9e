"""NEST for normal noise: priors for τ and for μ given τ, and a correction by Stein's criterion."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask, blocks, join
from nest_core.data.summary import Summary
from nest_core.likelihoods.normal import NormalLikelihood
from nest_core.model.belief import Belief
from nest_core.model.correction import Correction, Start
from nest_core.priors.moderation import student_inflation
from nest_core.priors.posterior import Posterior
from nest_core.priors.prior import TUNING_UNITS, Cells, Prior
from nest_core.priors.scaling import ScaledUnits, Scaling
from nest_core.priors.terms import Units
from nest_core.priors.variance_prior import Nodes, VariancePrior
from nest_core.records.tuning import Candidate

_FEWEST_FOR_KERNEL = 4
_TOLERANCE = 0.1
"""Stated errors are never exact, and two groups never quite alike. So however many the units, a
spread or a shift under this share of the noise's variance proves nothing."""


class Pilot(NamedTuple):
    """The posterior under the priors alone: in each cell σ² is its node's, and μ is normal."""

    cells: Cells
    nodes: Nodes
    noise: Floats

    @property
    def outlier_chance(self) -> Floats:
        return np.maximum(self.cells.outlier_chance, self.nodes.outlier_chance)

    def bayes_rule(self) -> Start:
        """Return δ₀ = E[τμ]/E[τ] and τ₀ = E[τ]."""
        weight, precisions = self.cells.weight, np.exp(-self.nodes.log_variance)
        precision = np.einsum("qn,qn->n", weight.sum(axis=0), precisions)
        weighted = np.einsum("cqn,cqn->qn", weight, self.cells.mean)
        return Start(np.einsum("qn,qn->n", weighted, precisions) / precision, precision, self.noise)

    def of_ratio(self, origin: float) -> Posterior:
        """Return the posterior of (μ − origin)/σ.

        A few values of σ would make a large ratio lumpy, so the nodes are drawn together and a
        quarter of their variance is spread around each.
        """
        offsets = self.nodes.log_variance - self.nodes.centre
        inverse_sd = np.exp(-(self.nodes.centre + np.sqrt(0.75) * offsets) / 2)
        ratio = (self.cells.mean - origin) * inverse_sd
        variance = (
            self.cells.variance * inverse_sd**2 + ratio**2 * (self.nodes.weights @ offsets**2) / 16
        )
        return self.cells._replace(mean=ratio, variance=variance).posterior()


@dataclass(frozen=True)
class Nest:
    """A fitted rule.

    Attributes:
        variance_prior: None where variances are known.
        inflation: of the posteriors' variances, for the few degrees that the noise may rest on.
    """

    scaling: Scaling
    variance_prior: VariancePrior | None
    prior: Prior
    inflation: float
    correction: Correction | None = None

    @classmethod
    def fit(
        cls,
        summary: Summary,
        log_sizes: Floats,
        seed: int,
        zero: float | None = None,
        has_kernel: bool = True,
    ) -> tuple[Self, list[Candidate]]:
        """Return the rule, and the bandwidths tried. `zero` asks for a spike, as in `Prior`."""
        chosen = summary.sampled(TUNING_UNITS, seed)
        some = summary.take(chosen)
        scaling = Scaling.fit(some if some.has_variance.any() else summary)
        scaled = scaling.standardise(some)
        variance_prior = _variance_prior(summary, scaled, scaling, seed)
        units, _ = _units(variance_prior, scaled, log_sizes[chosen], some.covariates)
        zero = None if zero is None else (zero - scaling.centre) / scaling.scale
        degrees = np.inf if summary.family.nominal_variance else np.sum(summary.count - 1)
        tolerance = _TOLERANCE * (summary.family.blend == "differences")
        prior = Prior.fit(units, seed, zero, tolerance=tolerance, n_units=len(summary))
        nest = cls(scaling, variance_prior, prior, float(student_inflation(float(degrees))))
        return nest._corrected(scaled, units) if has_kernel else (nest, [])

    def belief(self, summary: Summary, log_sizes: Floats) -> Belief:
        """Return the pilot's posterior of the target, moved to δ and widened by that move."""
        scaled, scaling = self.scaling.standardise(summary), self.scaling

        def of_block(block: slice) -> Belief:
            own = scaled.take(block)
            units, nodes = _units(
                self.variance_prior, own, log_sizes[block], summary.covariates[block]
            )
            pilot = Pilot(self.prior.cells(units), nodes, units.likelihood.noise)
            mean, precision, _ = start = pilot.bayes_rule()
            if self.correction is not None:
                corrected = self.correction.apply(own, start)
                mean, precision = np.where(
                    self._in_kernel(own, pilot), corrected, (mean, precision)
                )
            if summary.family.is_ratio:
                origin, scale = -scaling.centre / scaling.scale, scaling.unit_weight**-0.5
                law, root = pilot.of_ratio(origin), np.sqrt(precision)
                move = (mean - origin) * root - (start.mean - origin) * np.sqrt(start.precision)
                target = (mean - origin) * root * scale
            else:
                law, scale, move = pilot.cells.posterior(), scaling.scale, mean - start.mean
                # A spike has to stay at zero, so its estimate is the plain posterior mean.
                mean = mean if self.prior.zero is None else law.mean
                # As a move from y, so that a far-out unit keeps its digits.
                target = summary.mean[block] + (mean - own.mean) * scale
            law = law.moved(target, scale * self.inflation**0.5, (scale * move) ** 2)
            precision = precision / scaling.variance_unit if self.variance_prior else precision**0
            return Belief(law, precision, pilot.outlier_chance, pilot.cells.zero_chance)

        return Belief.by_blocks(of_block, len(summary))

    def _corrected(self, scaled: ScaledUnits, units: Units) -> tuple[Self, list[Candidate]]:
        def of_block(block: slice) -> tuple[Floats | Mask, ...]:
            own, part = scaled.take(block), units.take(block)
            pilot = Pilot(
                self.prior.cells(part, is_widened=False),
                _nodes(self.variance_prior, own),
                part.likelihood.noise,
            )
            return (
                *pilot.bayes_rule(),
                pilot.cells.posterior().variance,
                self._in_kernel(own, pilot),
            )

        *columns, variance, usable = join(map(of_block, blocks(len(units))))
        if usable.sum() < _FEWEST_FOR_KERNEL:
            return self, [Candidate("mean", None, None, 0.0, 1.0, True)]
        start = Start(*(column[usable] for column in columns))
        correction, candidates = Correction.fit(scaled.take(usable), start, variance[usable])
        return replace(self, correction=correction), candidates

    def _in_kernel(self, units: ScaledUnits, pilot: Pilot) -> Mask:
        has_data = ~units.is_blank if self.variance_prior is None else units.half_degrees > 0
        return has_data & (pilot.outlier_chance < 0.99)


def _units(
    prior: VariancePrior | None, scaled: ScaledUnits, log_sizes: Floats, covariates: Floats
) -> tuple[Units, Nodes]:
    nodes = _nodes(prior, scaled)
    variances = np.exp(np.minimum(nodes.log_variance, 300)) / scaled.weight
    likelihood = NormalLikelihood(scaled.mean, variances, nodes.weights, nodes.log_variance)
    return Units(likelihood, log_sizes, covariates), nodes


def _nodes(prior: VariancePrior | None, units: ScaledUnits) -> Nodes:
    return Nodes.certain(units.log_variance) if prior is None else prior.nodes(units)


def _variance_prior(
    summary: Summary, subsample: ScaledUnits, scaling: Scaling, seed: int
) -> VariancePrior | None:
    family = summary.family
    if family.fixed_variance:
        return None
    if family.nominal_variance is not None and subsample.half_degrees.sum() < 10:
        nominal = np.log(family.nominal_variance / scaling.variance_unit)
        return VariancePrior.around(nominal, len(subsample.side))
    if len(subsample.mean) < len(summary) and np.mean(subsample.half_degrees > 0) < 0.5:
        subsample = scaling.standardise(
            summary.take(summary.has_variance).subsample(TUNING_UNITS, seed)
        )
    return VariancePrior.fit(subsample, len(summary))
