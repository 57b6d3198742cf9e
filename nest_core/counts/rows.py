"""Rows of counts, and the ways to weigh and pool them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask
from nest_core.likelihoods.count_laws import CountLaw
from nest_core.likelihoods.counts import Counts

_PER_ROW = ("unit", "events", "size", "given", "copies", "period", "controls", "labels", "squares")


@dataclass(frozen=True)
class CountRows:
    """One entry a row, sorted by unit and period.

    Attributes:
        size: above zero.
        given: the size before any offset was taken out.
        copies: how many equal rows this one is the sum of.
        period: from 0; None without a time.
        controls: (rows, c); NaN where one is missing.
        labels: (rows, f) codes of the factors and then of the period; -1 for none.
        covariates, kinds: a row a unit: its numbers, and the codes of its labels.
        squares: where the copies differ, their Σ(events − expected)²/size.
    """

    law: CountLaw
    unit: Integers
    events: Floats
    size: Floats
    given: Floats
    copies: Floats
    period: Integers | None
    controls: Floats
    labels: Integers
    covariates: Floats
    kinds: Integers
    squares: Floats | None = None

    @classmethod
    def of(cls, counts: Counts) -> Self:
        """Return one row for each unit that has data."""
        unit = np.flatnonzero(counts.size > 0)
        size, none = counts.size[unit], np.empty((len(unit), 0), dtype=int)
        columns = (
            unit,
            counts.events[unit],
            size,
            size,
            np.ones(len(unit)),
            None,
            1.0 * none,
            none,
        )
        return cls(
            counts.law, *columns, np.empty((len(counts), 0)), np.empty((len(counts), 0), int)
        )

    @property
    def n_units(self) -> int:
        return len(self.covariates)

    @property
    def pairing(self) -> Floats:
        """(n − 1)/n for a row of n trials, and 1 for an exposure."""
        return np.maximum(1 - self.law.bound * self.copies / self.given, 0)

    def total(self, column: Floats) -> Floats:
        """Sum a column by unit."""
        return np.bincount(self.unit, column, self.n_units).astype(float, copy=False)

    def totals(self) -> Counts:
        return Counts(self.law, self.total(self.events), self.total(self.size))

    def where(self, keep: Mask | Integers) -> Self:
        """Return some of the rows; units keep their codes."""
        columns = {name: getattr(self, name) for name in _PER_ROW}
        return replace(self, **{name: x[keep] for name, x in columns.items() if x is not None})

    def grouped(self, codes: Integers, n_groups: int) -> Self:
        """Return the rows with groups in place of their units, to be summed by group."""
        none = np.empty((n_groups, 0), dtype=int)
        return replace(self, unit=codes, covariates=1.0 * none, kinds=none)

    def cell_codes(self) -> Integers:
        """Number the pairs of a unit and a period, in order."""
        assert self.period is not None
        is_first = np.diff(self.unit, prepend=-1) | np.diff(self.period, prepend=-1)
        return np.cumsum(is_first != 0) - 1

    def cells(self) -> Self:
        """Return one row for each unit and period, whose offsets must be out already."""
        first = np.flatnonzero(np.diff(self.cell_codes(), prepend=-1))
        events, size, given = (
            np.add.reduceat(x, first) for x in (self.events, self.size, self.given)
        )
        cells = replace(self.where(first), copies=np.ones(len(first)), squares=None)
        return replace(cells, events=events, size=size, given=given)

    def weighted(self, weight: Floats) -> Self:
        """Return the rows with each one's likelihood raised to the power of its weight."""
        return replace(self, events=weight * self.events, size=weight * self.size)

    def shifted(self, offset: Floats, rate: Floats) -> Self:
        """Return rows that say, with no offset, what these say with one on the link scale.

        For an exposure that is exact. For trials the new rows have the same score and information
        at each unit's `rate`, and a score of mean zero at the true one, whatever `rate` is.
        """
        law, factor = self.law, np.exp(offset)
        if not law.bound:
            return replace(self, size=factor * self.size)
        scale = 1 / (1 + rate[self.unit] * (factor - 1))
        events, rest = scale * self.events, scale * factor * law.rest(self.events, self.size)
        return replace(self, events=events, size=events + rest)

    def last_period(self) -> Integers:
        """Return each unit's last period; zero for a unit without rows."""
        assert self.period is not None
        last = np.zeros(self.n_units, dtype=int)
        is_last = np.diff(self.unit, append=-1) != 0
        last[self.unit[is_last]] = self.period[is_last]
        return last

    def recency(self, half_life: float) -> Floats:
        """Return a weight for each row that halves with each half-life before its unit's last."""
        assert self.period is not None
        return np.exp2((self.period - self.last_period()[self.unit]) / half_life)
