"""Contrasts, and the noise that a pooled variance misses where their sides differ in size."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.model.designs.design import Design, Reduced
from nest_core.model.designs.sides.long_tails import LongTails
from nest_core.model.designs.sides.totals import side_sizes
from nest_core.model.designs.sides.unequal_noise import UnequalNoise
from nest_core.panel.calendar import FittedPeriods
from nest_core.priors.moderation import Moderation
from nest_core.priors.prior import TUNING_UNITS
from nest_core.validation.splitters import some_units

_CLEARLY_NOISIER = 1.2


@dataclass(frozen=True)
class Sides(Design):
    """The two causes of extra noise, each None unless the rows show it."""

    unequal: UnequalNoise | None = None
    tails: LongTails | None = None

    @classmethod
    def fit(cls, sample: Sample, settings: Settings) -> tuple[Self, Reduced]:
        design = cls()
        if (rows := _lopsided_rows(sample)) is not None:
            some = rows.of_units(some_units(rows, TUNING_UNITS, seed=settings.seed))
            moderation = Moderation.fit(sample.statistics)
            if unequal := UnequalNoise.fit(some, moderation):
                # Otherwise the noisier group's rows would pass for a tail.
                some = unequal.evened(some)
            evened = cls(unequal).reduce(sample, settings, None).summary
            design = cls(unequal, LongTails.fit(some, evened, moderation))
        return design, design.reduce(sample, settings, None)

    def reduce(self, sample: Sample, settings: Settings, calendar: FittedPeriods | None) -> Reduced:
        """Return the statistics with their noise raised, and notes on what clearly raised some."""
        summary, notes = sample.statistics, []
        causes = [cause for cause in (self.unequal, self.tails) if cause]
        if causes and (rows := _lopsided_rows(sample)) is not None:
            for cause in causes:
                inflation = cause.inflation(summary, rows)
                summary = summary.replace(weight=summary.weight / inflation)
                notes += [cause.note] * bool(np.any(inflation > _CLEARLY_NOISIER))
        return Reduced(summary, notes=tuple(notes))

    def splittable(self, sample: Sample) -> Rows | None:
        # A stated error has no rows behind it, and a side's few rows leave none to spare.
        return None


def _lopsided_rows(sample: Sample) -> Rows | None:
    """Return the rows of a contrast of means, unless every unit's two sides are of one size."""
    if sample.summary.family.fixed_variance or (rows := sample.rows) is None:
        return None
    return None if rows.is_treatment is None or np.array_equal(*side_sizes(rows)) else rows
