"""Variation between a unit's rows beyond the law's own, and the weights that allow for it.

A row of size n has 1 + batching + unevenness·n·p times the law's variance, with n − 1 for n and
p(1 − p) for p where there are trials. Events that come in batches make the first term, and rates
that differ from row to row the second. One trial alone can show neither.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls

from nest_core.arrays import Floats, Integers
from nest_core.counts.rows import CountRows
from nest_core.likelihoods.counts import Counts
from nest_core.priors.optimiser import ramp

_CLEAR = (1.5, 2.5)
"""Between these standard errors of evidence, a dispersion comes to be believed."""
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
        if not (chance := ramp(np.max(excess @ slopes / (errors + 1e-300)), *_CLEAR)):
            return cls()
        fitted = cls()
        for _ in range(_STEPS):
            now, expected = np.array([fitted.batching, fitted.unevenness]), fitted._ratio(scatter)
            slopes = causes * (scatter.room / (1 + causes @ now) ** 2)[:, None]
            aim = np.minimum(scatter.ratio, fitted._limit(scatter)) - expected + slopes @ now
            weight = 1 / (expected * np.sqrt(scatter.variance))
            step = nnls(slopes * weight[:, None], aim * weight)[0]
            fitted = cls(*np.minimum(step, (1e9, 25)).tolist())
        return cls(float(chance * fitted.batching), float(chance * fitted.unevenness))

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
        self, rows: CountRows, likely: Floats, excess: Floats, recency: Floats | float = 1.0
    ) -> Counts:
        """Return the units' totals, scaled down until they have the law's own variance.

        Rows count by their size and `recency` alone, so the rate stays events over size.
        """
        if not self and not excess.any() and np.ndim(recency) == 0:
            return rows.totals()
        size = recency * rows.size
        variance = rows.total(recency * size / self.weights(rows, likely[rows.unit])) * (1 + excess)
        total = rows.total(size)
        discount = total / np.where(total > 0, variance, 1)
        return Counts(rows.law, discount * rows.total(recency * rows.events), discount * total)

    def _causes(self, rows: CountRows) -> tuple[Floats, Floats]:
        pairing = rows.pairing
        return self.batching * pairing, self.unevenness * pairing * rows.size / rows.copies

    def _ratio(self, scatter: Scatter) -> Floats:
        """Return the mean ratio given the total, as the Dirichlet-multinomial law has it."""
        noise = self.batching * scatter.batching + self.unevenness * scatter.unevenness
        return 1 + scatter.room * noise / (1 + noise)

    def _limit(self, scatter: Scatter) -> Floats:
        return self._ratio(scatter) * (1 + _FARTHEST * np.sqrt(scatter.variance))
