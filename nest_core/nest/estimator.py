"""`nest` for normal means: the pilot and its correction, applied block by block."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.families import Likelihood
from nest_core.method import Uncertainty
from nest_core.nest.correction import Correction, Start
from nest_core.nest.frame import Frame, Units
from nest_core.nest.pilot import Pilot, PilotPosterior
from nest_core.nest.posterior import NormalMixture
from nest_core.nest.variance_prior import VariancePrior
from nest_core.summary import Summary
from nest_core.tuning import Candidate

TUNING_UNITS = 20_000
"""Above this many units the rule is fitted to a random subsample, and applied to all."""
BLOCK = 2048
"""Units handled at once. It bounds memory and doesn't change the answer."""
_FEWEST_FOR_KERNEL = 20


class Answer(NamedTuple):
    """δ and τ̂ on the model's scale, and the pilot's δ₀ and τ₀."""

    mean: Floats
    precision: Floats
    pilot_mean: Floats
    pilot_precision: Floats
    is_wild: Mask


@dataclass(frozen=True)
class Nest:
    """A fitted rule. `correction` is None where too few units have a variance."""

    frame: Frame
    pilot: Pilot
    correction: Correction | None

    @classmethod
    def fit(
        cls, summary: Summary, seed: int, most: int = TUNING_UNITS
    ) -> tuple[Self, list[Candidate]]:
        """Return the rule, and the bandwidths tried."""
        subsample = summary.subsample(most, seed)
        frame = Frame.fit(subsample if subsample.has_variance.any() else summary)
        units = frame.standardise(subsample)
        pilot = Pilot.fit(units, _variance_prior(summary, units, frame, seed))
        posteriors = (pilot.posterior(units.take(block)) for block in _blocks(len(subsample)))
        *columns, is_wild = _join(
            (*_start(posterior), posterior.is_wild) for posterior in posteriors
        )
        usable = _in_kernel(pilot, units) & ~is_wild
        if usable.sum() < _FEWEST_FOR_KERNEL:
            return cls(frame, pilot, None), [Candidate("mean", None, None, 0.0, 1.0, True)]
        start = Start(*(column[usable] for column in columns))
        correction, candidates = Correction.fit(units.take(usable), start, seed)
        return cls(frame, pilot, correction), candidates

    def predict(self, summary: Summary) -> Answer:
        """Estimate any units."""
        units = self.frame.standardise(summary)
        blocks = (self._predict(units.take(block)) for block in _blocks(len(summary)))
        mean, precision, pilot_mean, pilot_precision, is_wild = _join(blocks)
        is_known = self.pilot.variance_prior is None

        def restore(standard_mean: Floats, standard_precision: Floats) -> tuple[Floats, Floats]:
            # As a move from y, so that a far-out unit keeps its digits.
            return (
                summary.mean + (standard_mean - units.mean) * self.frame.scale,
                np.ones(len(summary))
                if is_known
                else standard_precision / self.frame.variance_unit,
            )

        return Answer(*restore(mean, precision), *restore(pilot_mean, pilot_precision), is_wild)

    def uncertainty(
        self, summary: Summary, target: Floats, level: float, threshold: float
    ) -> Uncertainty:
        """Return intervals around `target`, from the pilot's posterior.

        The posterior moves by the distance from the pilot's estimate to `target`, and its
        variance grows by that distance squared, so that it covers the truth whichever is right.
        """
        frame, is_ratio = self.frame, summary.family.is_ratio
        units = frame.standardise(summary)
        origin = -frame.centre / frame.scale
        centre, scale = (0, frame.unit_weight**-0.5) if is_ratio else (frame.centre, frame.scale)

        def of_block(block: slice) -> Uncertainty:
            posterior = self.pilot.posterior(units.take(block))
            mean, precision = posterior.bayes_rule()
            mixture = posterior.of_ratio(origin) if is_ratio else posterior.of_mean()
            pilot_target = (mean - origin) * np.sqrt(precision) if is_ratio else mean
            shift = np.nan_to_num((target[block] - centre) / scale - pilot_target)
            moved = NormalMixture(mixture.weight, mixture.mean + shift, mixture.variance + shift**2)
            return moved.uncertainty(level, (threshold - centre) / scale)

        lower, upper, probability = _join(of_block(block) for block in _blocks(len(summary)))
        # A lopsided posterior can leave its own mean outside a narrow interval.
        return Uncertainty(
            np.fmin(centre + scale * lower, target),
            np.fmax(centre + scale * upper, target),
            probability,
        )

    def _predict(self, units: Units) -> tuple[Floats, Floats, Floats, Floats, Mask]:
        posterior = self.pilot.posterior(units)
        start, is_wild = _start(posterior), posterior.is_wild
        mean, precision = start.mean, start.precision
        if self.correction is not None:
            usable = _in_kernel(self.pilot, units) & ~is_wild
            corrected = self.correction.apply(units, start)
            mean, precision = np.where(usable, corrected, (mean, precision))
        return mean, precision, start.mean, start.precision, is_wild


def _variance_prior(
    summary: Summary, subsample: Units, frame: Frame, seed: int
) -> VariancePrior | None:
    family = summary.family
    if family.likelihood is Likelihood.KNOWN_VARIANCE:
        return None
    if family.nominal_variance is not None and subsample.half_degrees.sum() < 10:
        nominal = np.log(family.nominal_variance / frame.variance_unit)
        return VariancePrior.around(nominal, len(subsample.side))
    if len(subsample.mean) < len(summary) and np.mean(subsample.half_degrees > 0) < 0.5:
        with_variance = summary.take(summary.has_variance).subsample(TUNING_UNITS, seed)
        return VariancePrior.fit(frame.standardise(with_variance))
    return VariancePrior.fit(subsample)


def _start(posterior: PilotPosterior) -> Start:
    return Start(*posterior.bayes_rule(), posterior.noise[len(posterior.noise) // 2])


def _in_kernel(pilot: Pilot, units: Units) -> Mask:
    return ~units.is_blank if pilot.variance_prior is None else units.half_degrees > 0


def _blocks(n: int) -> Iterator[slice]:
    return (slice(first, first + BLOCK) for first in range(0, n, BLOCK))


def _join(blocks: Iterator[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    return [np.concatenate(column) for column in zip(*blocks, strict=True)]
