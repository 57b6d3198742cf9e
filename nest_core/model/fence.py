"""Limits far outside nearly all units' rows. One value beyond them would rule any average."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.data.summary import Summary
from nest_core.model.ranked import Replicated
from nest_core.priors.optimiser import ramp

_LEEWAY = 4.0
"""The fence is so many times as far out as the third most extreme unit's rows can be."""


@dataclass(frozen=True)
class Fence:
    centre: float
    reach: float

    @classmethod
    def fit(cls, summary: Summary) -> Self:
        centre, n = float(np.median(summary.mean)), len(summary)
        # No row is farther from its unit's mean than the root of the unit's squares.
        extents = np.sort(np.abs(summary.mean - centre) + np.sqrt(_squares(summary)))
        return cls(centre, _LEEWAY * float(extents[-min(max(3, n // 200), n)] or extents[-1] or 1))

    def inside(
        self, summary: Summary, data: Replicated | None
    ) -> tuple[Summary, Replicated | None]:
        """Return the data with wild values drawn in to the fence."""
        ends = self.centre - self.reach, self.centre + self.reach
        mean = np.clip(summary.mean, *ends)
        if data is not None and np.abs(data.rows.value - self.centre).max(initial=0) > self.reach:
            data = replace(data, rows=replace(data.rows, value=np.clip(data.rows.value, *ends)))
            mean = np.where(data.rows.count > 0, data.rows.summarise().mean, mean)
        most = self.reach**2 * summary.weight / summary.count**2
        return summary.replace(mean=mean, variance=np.minimum(summary.variance, most)), data

    def excess(self, summary: Summary) -> Floats:
        """Return how far beyond the fence each mean is, from 0 at it to 1 half as far again."""
        return ramp(np.abs(summary.mean - self.centre) / self.reach, 1, 1.5)

    def is_wild(self, summary: Summary) -> Mask:
        """Return the units that surely have a row beyond the fence."""
        return (self.excess(summary) > 0.5) | (_squares(summary) > summary.count * self.reach**2)

    def lone_chance(self, summary: Summary) -> Floats:
        """Return the chance of a real effect beyond the fence: one on which the rows agree."""
        error = np.sqrt(np.where(summary.count > 1, summary.variance / summary.weight, np.inf))
        agreement = np.abs(summary.mean - self.centre) / (error + 1e-9 * self.reach)
        return self.excess(summary) * ramp(agreement, 2, 4)


def _squares(summary: Summary) -> Floats:
    """Return each unit's sum of squares, for replicates of its own average weight."""
    squares = np.where(summary.count > 1, summary.variance * (summary.count - 1), 0)
    return squares * summary.count / summary.weight
