"""A difference's noise where one group is noisier than the other throughout the cohort.

The pooled variance follows the larger side, and a difference's noise follows the smaller. Between
sides of equal size the two agree, and nothing changes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary
from nest_core.model.designs.sides.totals import side_sizes, side_totals
from nest_core.priors.moderation import Moderation

_CLEAR = 3.0
"""The standard errors by which the groups must differ."""
_WIDEST_LOG_RATIO = 7.0


@dataclass(frozen=True)
class UnequalNoise:
    """The treatment's variance is `ratio` times the control's.

    Attributes:
        degrees: of the variances' prior.
        pooled: the cohort's pooled variance, over the control's.
    """

    ratio: float
    degrees: float
    pooled: float

    @classmethod
    def fit(cls, rows: Rows, moderation: Moderation) -> Self | None:
        """Maximise the likelihood of each side's share of a unit's squares, which has a beta law.

        Return None unless the groups clearly differ.
        """
        sides = [side.summarise() for side in rows.sides()]
        degrees = np.array([np.maximum(side.count - 1, 0) for side in sides])
        squares = degrees * [np.where(side.has_variance, side.variance, 0) for side in sides]
        is_told = (degrees > 0).all(axis=0) & squares.any(axis=0)
        if not is_told.any():
            return None
        (control, treated), squares = degrees[:, is_told], squares[:, is_told]
        with np.errstate(divide="ignore"):
            odds = np.log(squares[1]) - np.log(squares[0])

        def slopes(log_ratio: float) -> Floats:
            return (control + treated) * expit(odds - log_ratio) - treated

        # Long tails scatter the slopes more widely than the beta law says.
        usual = 2 * control * treated / (control + treated + 2)
        if slopes(0).sum() ** 2 <= _CLEAR**2 * max(usual.sum(), slopes(0).var() * len(odds)):
            return None
        end = np.sign(slopes(0).sum()) * _WIDEST_LOG_RATIO
        is_beyond = slopes(end).sum() * end >= 0
        ratio = float(np.exp(end if is_beyond else brentq(lambda x: slopes(x).sum(), 0, end)))
        pooled = float(np.average([1, ratio], weights=degrees.sum(axis=1)))
        return cls(ratio, moderation.degrees, pooled)

    @property
    def note(self) -> str:
        noisy, quiet = ("treatment", "control")[:: 1 if self.ratio > 1 else -1]
        times = max(self.ratio, 1 / self.ratio) ** 0.5
        return (
            f"The {noisy}'s measurements spread {times:.1f} times as widely as the {quiet}'s. "
            "Where it has fewer of them, a difference was trusted less."
        )

    def evened(self, rows: Rows) -> Rows:
        """Return the rows with weights under which both groups are equally noisy."""
        assert rows.is_treatment is not None
        factor = np.where(rows.is_treatment, 1 / self.ratio, 1)
        squares = None if rows.squares is None else rows.squares * factor
        return replace(rows, weight=rows.weight * factor, squares=squares)

    def inflation(self, _summary: Summary, rows: Rows) -> Floats:
        """Return the factor on each unit's noise.

        It is never under one, since the noisier group may be so only in the units that differ.
        """
        control, treated = np.maximum(side_sizes(rows) - 1, 0)
        pooled = self.degrees * self.pooled + control + self.ratio * treated
        pooled /= self.degrees + control + treated
        weights = side_totals(rows, rows.weight)
        share = weights[0] / np.maximum(weights.sum(axis=0), 1e-300)
        return np.maximum((1 + (self.ratio - 1) * share) / pooled, 1)
