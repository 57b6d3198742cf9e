"""The whole model: a design reduces the rows, a prior shrinks them, and a filter looks ahead."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Selection
from nest_core.cores import map_blocks
from nest_core.data.estimates import Estimates
from nest_core.data.sample import Sample, Settings
from nest_core.families import Family
from nest_core.model.designs.counts import CountDesign
from nest_core.model.designs.design import Design, Reduced
from nest_core.model.designs.funds import FundDesign
from nest_core.model.designs.periods import Periods
from nest_core.model.designs.sides import Sides
from nest_core.model.limits import Limits
from nest_core.model.shrinker import Shrinker
from nest_core.panel.calendar import FittedPeriods
from nest_core.priors.posterior import Posterior
from nest_core.records.posteriors import Transformed
from nest_core.records.state import pack, unpack
from nest_core.records.status import Status
from nest_core.records.tuning import Candidate

_DESIGNS: dict[str | None, tuple[type[Design], type[Design]]] = {
    "means": (Design, Periods),
    "ratios": (Design, FundDesign),
    "counts": (CountDesign, CountDesign),
    "differences": (Sides, Sides),
}
"""By a family's `blend`: its design without a time, and with one."""
_ALIKE = 0.1
"""From this chance that all units are equal, none can have a sign error under 5%."""


class Fit(NamedTuple):
    """A model, the units that it learnt from, and the bandwidths that it tried."""

    model: "Model"
    reduced: Reduced
    candidates: list[Candidate]


@dataclass(frozen=True)
class Model:
    """All that is fitted. `null_chance` is that of all units being equal."""

    design: Design
    shrinker: Shrinker
    limits: Limits
    null_chance: float

    @classmethod
    def fit(cls, sample: Sample, settings: Settings) -> Fit:
        family = sample.summary.family
        design, reduced = _design_of(sample).fit(sample, settings)
        zero = 0.0 if 0 in (family.null_value, settings.threshold) else None
        shrinker, candidates = Shrinker.fit(
            reduced, _log_sizes(sample, design), settings.seed, zero
        )
        priors = shrinker.priors(reduced).values()
        null_chance = sum(weight * prior.null_chance for weight, prior in priors)
        return Fit(cls(design, shrinker, Limits.fit(sample), null_chance), reduced, candidates)

    def to_state(self) -> dict[str, Any]:
        return pack(self)

    @classmethod
    def from_state(cls, state: dict[str, Any], fitted: Sample) -> Self:
        design = unpack(_design_of(fitted), state["design"])
        shrinker, limits = unpack(Shrinker, state["shrinker"]), unpack(Limits, state["limits"])
        return cls(design, shrinker, limits, state["null_chance"])

    def estimates(
        self,
        sample: Sample,
        settings: Settings,
        calendar: FittedPeriods | None,
        log_sizes: Floats | None = None,
    ) -> Estimates:
        """Estimate any units. `log_sizes` stands in for theirs, where some rows are held out."""
        family, reduced = sample.summary.family, self.design.reduce(sample, settings, calendar)
        log_sizes = _log_sizes(sample, self.design) if log_sizes is None else log_sizes
        law, precision, outlier_chance, zero_chance = self.shrinker.belief(reduced, log_sizes)
        if reduced.projection is not None:
            law = reduced.projection.of(law, is_fixed=settings.half_life is not None)
        law, bounds = self.limits.apply(law, sample, is_extrapolated=reduced.projection is not None)
        shared = reduced.shared_variance
        wider = law if shared is None else law.moved(law.mean, 1, shared)
        target = law.mean
        if self.shrinker.prior is not None:
            [target] = map_blocks(
                lambda block: (family.point_estimate(law.take(block)),), len(target)
            )
        flags = {Status.OUTLIER: (outlier_chance > 0.5) | reduced.is_odd}
        if family.rate_of:
            # A count needs no variance of its own, so none is flagged for the lack of one.
            flags = {Status.OK: np.ones(len(target), dtype=bool)} | flags
        is_timed = sample.history is not None and sample.history.period is not None
        return Estimates(
            target,
            precision,
            flags,
            partial(_distribution, wider, family, bounds),
            notes=reduced.notes,
            effects=self.design.effects(calendar),
            aim="future"
            if self.design.forecaster
            else "past"
            if is_timed and settings.aim != "future"
            else None,
            statistics=reduced.summary,
            relative=None if shared is None else partial(_distribution, law, family, bounds),
            are_alike=self.null_chance > _ALIKE,
            zero_chance=zero_chance,
        )


def _log_sizes(sample: Sample, design: Design) -> Floats:
    """Over time a size follows past luck, as when a hot batter plays more: forecasts ignore it."""
    return sample.summary.family.log_sizes(sample.summary) * (design.forecaster is None)


def _design_of(sample: Sample) -> type[Design]:
    is_timed = sample.history is not None and sample.history.period is not None
    return _DESIGNS.get(sample.summary.family.blend, (Design, Design))[is_timed]


def _distribution(
    law: Posterior, family: Family, bounds: tuple[float, float], units: Selection
) -> Transformed:
    return Transformed(law.take(units), family.unlink, family.link, bounds)
