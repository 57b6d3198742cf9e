"""Variation between a unit's rows beyond the law's own, and the weights that allow for it.

A row of size n has 1 + batching + unevenness·n·p times the law's variance, with n − 1 for n and
p(1 − p) for p where there are trials. Events that come in batches make the first term, and rates
that differ from row to row the second. One trial alone can show neither.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls

from nest_core.arrays import Floats, Integers
from nest_core.counts.rows import CountRows
from nest_core.counts.totals import Counts

_CLEAR_STANDARD_ERRORS = 2.0
_FARTHEST = 10.0
"""In standard errors. A group whose rows disagree by more than that bears the excess itself."""
_MOST_GROUPS = 50_000
_STEPS = 8


class Scatter(NamedTuple):
    """How much the rows of each group disagree, for the groups that can tell.

    Attributes:
        ratio: Pearson's statistic over its mean under the law, given the group's total.
        variance: of `ratio`, under the law (Haldane 1937).
        room: how far `ratio` would exceed 1 were all events in one row.
        batching, unevenness: what one of each adds to the squared relative error of the total.
    """

    group: Integers
    ratio: Floats
    variance: Floats
    room: Floats
    batching: Floats
    unevenness: Floats

    @classmethod
    def of(cls, rows: CountRows, likely: Floats) -> Self:
        """Compare the rows of each unit, whose rates are about `likely`."""
        law, each = rows.law, rows.size / rows.copies
        counts, degrees = rows.totals(), rows.total(rows.copies) - 1
        size = np.where(counts.size > 0, counts.size, 1)
        share = rows.size / size[rows.unit]
        # Each row's chance of showing a difference from the others; `within` discounts lone trials.
        apart = share * (1 - share / rows.copies)
        within = rows.total(apart * rows.pairing) / np.maximum(rows.total(apart), 1e-300)
        is_telling = (degrees > 0) & (counts.events > 1) & (counts.rest > law.bound)
        group = np.flatnonzero(is_telling & (within > 0.15))
        squares = rows.total((rows.events - share * counts.events[rows.unit]) ** 2 / rows.size)
        squares += 0 if rows.squares is None else rows.total(rows.squares)
        inverse, unlike = rows.total(rows.copies / each)[group], rows.total(apart)[group]
        counts, degrees, within = counts.take(group), degrees[group], within[group]
        events, size, rate = counts.events, counts.size, counts.raw
        uneven = np.maximum(size * inverse - (degrees + 1) ** 2, 0) * law.room(rate)
        return cls(
            group,
            squares[group] / law.variance(rate) * (1 - law.bound / size) / degrees,
            within * (2 * degrees * (1 - 1 / events) + uneven / events) / degrees**2,
            within * (events - 1) * (counts.rest - law.bound) / (size - 2 * law.bound),
            1 / (size * law.variance(likely[group])),
            unlike / degrees,
        )


@dataclass(frozen=True)
class Dispersion:
    """The two coefficients; both zero unless the rows clearly disagree."""

    batching: float = 0.0
    unevenness: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.batching or self.unevenness)

    @classmethod
    def fit(cls, scatter: Scatter) -> Self:
        """Match each group's ratio by weighted least squares, with Gauss–Newton steps."""
        if not len(scatter.group):
            return cls()
        if len(scatter.group) > _MOST_GROUPS:
            stride = len(scatter.group) // _MOST_GROUPS + 1
            scatter = Scatter._make(column[::stride] for column in scatter)
        causes = np.column_stack([scatter.batching, scatter.unevenness])
        slopes = causes * (scatter.room / scatter.variance)[:, None]
        excess = np.minimum(scatter.ratio, cls()._limit(scatter)) - 1
        errors = np.sqrt(scatter.variance @ slopes**2)
        if np.all(excess @ slopes <= _CLEAR_STANDARD_ERRORS * errors):
            return cls()
        fitted = cls()
        for _ in range(_STEPS):
            now, expected = np.array([fitted.batching, fitted.unevenness]), fitted._ratio(scatter)
            slopes = causes * (scatter.room / (1 + causes @ now) ** 2)[:, None]
            aim = np.minimum(scatter.ratio, fitted._limit(scatter)) - expected + slopes @ now
            weight = 1 / (expected * np.sqrt(scatter.variance))
            step = nnls(slopes * weight[:, None], aim * weight)[0]
            fitted = cls(*np.minimum(step, (1e9, 25)).tolist())
        return fitted

    def weights(self, rows: CountRows, rate: Floats) -> Floats:
        """Return the law's variance over that of rows with these rates."""
        batching, unevenness = self._causes(rows)
        return 1 / (1 + batching + unevenness * rows.law.variance(rate))

    def excess(self, scatter: Scatter, n_groups: int) -> Floats:
        """Return how many times more a group's rows vary than luck could explain; mostly zero."""
        excess = np.zeros(n_groups)
        beyond = (scatter.ratio - self._limit(scatter)) / self._ratio(scatter)
        np.maximum.at(excess, scatter.group, beyond)
        return excess

    def pool(
        self, rows: CountRows, likely: Floats, excess: Floats, recency: Floats | None = None
    ) -> Counts:
        """Return the units' totals, each row weighted by its precision and its `recency`.

        The weights are scaled so that the totals have the law's own variance, and the blur holds
        the rest. So equal rows simply add up.
        """
        counts, is_blurred = rows.totals(), self or excess.any()
        if not is_blurred and recency is None:
            return counts
        weight = self.weights(rows, likely[rows.unit])
        if recency is not None:
            weight *= recency
            counts = replace(rows, given=recency * rows.given).totals()
        squares = weight**2 * rows.size
        once, twice = (
            np.where(counts.size > 0, rows.total(x), 1) for x in (weight * rows.size, squares)
        )
        events, size = rows.total(weight * rows.events) * (once / twice), once * (once / twice)
        counts = replace(counts, events=events, size=size * (counts.size > 0))
        if not is_blurred:
            return counts
        blur = np.column_stack([rows.total(squares * x) / once / once for x in self._causes(rows)])
        blur += excess[:, None] * blur
        blur[:, 1] += excess / (size * rows.law.variance(likely))
        return replace(counts, blur=blur)

    def _causes(self, rows: CountRows) -> tuple[Floats, Floats]:
        pairing = rows.pairing
        return self.batching * pairing, self.unevenness * pairing * rows.size / rows.copies

    def _ratio(self, scatter: Scatter) -> Floats:
        """Return the mean ratio given the total, as the Dirichlet-multinomial law has it."""
        noise = self.batching * scatter.batching + self.unevenness * scatter.unevenness
        return 1 + scatter.room * noise / (1 + noise)

    def _limit(self, scatter: Scatter) -> Floats:
        return self._ratio(scatter) * (1 + _FARTHEST * np.sqrt(scatter.variance))
