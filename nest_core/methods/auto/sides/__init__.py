"""The noise that a pooled variance misses, where a contrast's sides differ in size."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.data.rows import Rows
from nest_core.data.sample import Sample
from nest_core.data.summary import Summary
from nest_core.methods.auto.sides.long_tails import LongTails
from nest_core.methods.auto.sides.totals import side_sizes
from nest_core.methods.auto.sides.unequal_noise import UnequalNoise
from nest_core.priors.moderation import Moderation
from nest_core.validation.folds import some_units

_CLEARLY_NOISIER = 1.2


@dataclass(frozen=True)
class ExtraNoise:
    """Its two causes, each None unless the rows show it."""

    unequal: UnequalNoise | None
    tails: LongTails | None

    @classmethod
    def fit(cls, sample: Sample, seed: int) -> Self | None:
        """Return None if there is no cause, or no rows to tell by."""
        if (rows := _lopsided_rows(sample)) is None:
            return None
        some, moderation = some_units(rows, seed), Moderation.fit(sample.statistics)
        if unequal := UnequalNoise.fit(some, moderation):
            # Otherwise the noisier group's rows would pass for a tail.
            some = unequal.evened(some)
        tails = LongTails.fit(some, cls(unequal, None).add(sample)[0], moderation)
        return cls(unequal, tails) if unequal or tails else None

    def add(self, sample: Sample) -> tuple[Summary, tuple[str, ...]]:
        """Return the statistics with their noise raised, and notes on what clearly raised some."""
        summary, notes = sample.statistics, []
        if (rows := _lopsided_rows(sample)) is None:
            return summary, ()
        for cause in (self.unequal, self.tails):
            if cause:
                inflation = cause.inflation(summary, rows)
                summary = summary.replace(weight=summary.weight / inflation)
                notes += [cause.note] * bool(np.any(inflation > _CLEARLY_NOISIER))
        return summary, tuple(notes)


def _lopsided_rows(sample: Sample) -> Rows | None:
    """Return the rows of a contrast of means, unless every unit's two sides are of one size."""
    if sample.summary.family.fixed_variance or (rows := sample.rows) is None:
        return None
    return None if rows.is_treatment is None or np.array_equal(*side_sizes(rows)) else rows
