"""`nest` for normal means: the pilot and its correction, applied block by block."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask, Selection, blocks, join
from nest_core.cores import MANY_UNITS, map_blocks
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.methods.method import Estimates, Rule
from nest_core.methods.nest.correction import Correction, Start
from nest_core.priors.normal.pilot import NormalPilot, PilotPosterior
from nest_core.priors.normal.posterior import NormalMixture
from nest_core.priors.normal.scaling import ScaledUnits, Scaling
from nest_core.priors.normal.variance_prior import VariancePrior
from nest_core.results.state import pack, unpack
from nest_core.results.status import Status
from nest_core.results.tuning import Candidate, Tuning
from nest_core.validation.diagnostics import contradictions

TUNING_UNITS = 20_000
"""Above this many units the rule is fitted to a random subsample, and applied to all."""
_FEWEST_FOR_KERNEL = 20
_PILOT_ONLY = "Too few units have measurements that differ, so `nest` skips its last fine step."


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the pilot, and weigh the bandwidths and ridges of its correction."""
    nest, candidates = Nest.fit(sample.statistics, settings.seed)
    notes = (_PILOT_ONLY,) * (nest.correction is None)
    notes += contradictions(sample.statistics.subsample(TUNING_UNITS, settings.seed))
    return Tuning(tuple(candidates), notes=notes, state=pack(nest))


def train(_sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return the rule that `tune` fitted."""
    nest = unpack(Nest, tuning.state)

    def rule(new: Sample) -> Estimates:
        answer = nest.predict(summary := new.statistics)
        return nest.estimates(summary, answer, summary.family.target(answer.mean, answer.precision))

    return rule


class Answer(NamedTuple):
    """δ and τ̂ on the model's scale, and the pilot's δ₀ and τ₀."""

    mean: Floats
    precision: Floats
    pilot_mean: Floats
    pilot_precision: Floats
    is_outlier: Mask


@dataclass(frozen=True)
class Nest:
    """A fitted rule. `correction` is None where too few units have a variance."""

    scaling: Scaling
    pilot: NormalPilot
    correction: Correction | None

    @classmethod
    def fit(
        cls, summary: Summary, seed: int, most: int = TUNING_UNITS, has_kernel: bool = True
    ) -> tuple[Self, list[Candidate]]:
        """Return the rule, and the bandwidths tried."""
        subsample = summary.subsample(most, seed)
        scaling = Scaling.fit(subsample if subsample.has_variance.any() else summary)
        units = scaling.standardise(subsample)
        # Applying the pilot is then most of the work, so it is one model and not an average.
        # A ratio's posterior needs all five nodes.
        is_lean = len(summary) >= MANY_UNITS and not summary.family.is_ratio
        variance_prior = _variance_prior(summary, units, scaling, seed, is_lean)
        pilot = NormalPilot.fit(units, variance_prior, is_lean)
        uncorrected = cls(scaling, pilot, None), [Candidate("mean", None, None, 0.0, 1.0, True)]
        if not has_kernel:
            return uncorrected
        posteriors = (pilot.posterior(units.take(block)) for block in blocks(len(subsample)))
        *columns, variance, is_outlier = join(
            (*_start(each), each.of_mean(scaling)[0].moments[1], each.is_outlier)
            for each in posteriors
        )
        usable = _in_kernel(pilot, units) & ~is_outlier
        if usable.sum() < _FEWEST_FOR_KERNEL:
            return uncorrected
        start = Start(*(column[usable] for column in columns))
        correction, candidates = Correction.fit(units.take(usable), start, variance[usable], seed)
        return cls(scaling, pilot, correction), candidates

    def predict(self, summary: Summary) -> Answer:
        """Estimate any units."""
        units = self.scaling.standardise(summary)
        columns = map_blocks(lambda block: self._predict(units.take(block)), len(summary))
        mean, precision, pilot_mean, pilot_precision, is_outlier = columns
        is_known = self.pilot.variance_prior is None

        def restore(standard_mean: Floats, standard_precision: Floats) -> tuple[Floats, Floats]:
            # As a move from y, so that a far-out unit keeps its digits.
            return (
                summary.mean + (standard_mean - units.mean) * self.scaling.scale,
                np.ones(len(summary))
                if is_known
                else standard_precision / self.scaling.variance_unit,
            )

        return Answer(*restore(mean, precision), *restore(pilot_mean, pilot_precision), is_outlier)

    def log_density(self, summary: Summary) -> Floats:
        """Return the pilot's log density of each unit's mean, given its variance."""
        return np.log(self.pilot.density(self.scaling.standardise(summary)) / self.scaling.scale)

    def estimates(self, summary: Summary, answer: Answer, target: Floats) -> Estimates:
        """Return `target` with the pilot's posterior around it."""
        posterior = partial(self.moved_posterior, summary, target, 1.0)
        return Estimates(target, answer.precision, {Status.OUTLIER: answer.is_outlier}, posterior)

    def moved_posterior(
        self, summary: Summary, target: Floats, doubt: float, units: Selection
    ) -> NormalMixture:
        """Return the pilot's posterior moved to `target`, and wider by `doubt` of that move."""
        joint = self.pilot.posterior(self.scaling.standardise(summary.take(units)))
        mixture, own = summary.family.pick(joint.of_mean, joint.of_ratio)(self.scaling)
        shift = np.nan_to_num((target[units] - mixture.location) / mixture.scale - own)
        return replace(
            mixture, mean=mixture.mean + shift, variance=mixture.variance + doubt * shift**2
        )

    def _predict(self, units: ScaledUnits) -> tuple[Floats, Floats, Floats, Floats, Mask]:
        posterior = self.pilot.posterior(units)
        start, is_outlier = _start(posterior), posterior.is_outlier
        mean, precision = start.mean, start.precision
        if self.correction is not None:
            usable = _in_kernel(self.pilot, units) & ~is_outlier
            corrected = self.correction.apply(units, start)
            mean, precision = np.where(usable, corrected, (mean, precision))
        return mean, precision, start.mean, start.precision, is_outlier


def _variance_prior(
    summary: Summary, subsample: ScaledUnits, scaling: Scaling, seed: int, is_lean: bool
) -> VariancePrior | None:
    family = summary.family
    if family.fixed_variance:
        return None
    if family.nominal_variance is not None and subsample.half_degrees.sum() < 10:
        nominal = np.log(family.nominal_variance / scaling.variance_unit)
        return VariancePrior.around(nominal, len(subsample.side))
    if len(subsample.mean) < len(summary) and np.mean(subsample.half_degrees > 0) < 0.5:
        with_variance = summary.take(summary.has_variance).subsample(TUNING_UNITS, seed)
        return VariancePrior.fit(scaling.standardise(with_variance), is_lean)
    return VariancePrior.fit(subsample, is_lean)


def _start(posterior: PilotPosterior) -> Start:
    return Start(*posterior.bayes_rule(), posterior.noise[len(posterior.noise) // 2])


def _in_kernel(pilot: NormalPilot, units: ScaledUnits) -> Mask:
    return ~units.is_blank if pilot.variance_prior is None else units.half_degrees > 0
