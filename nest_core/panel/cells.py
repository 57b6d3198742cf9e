"""A panel in sparse form: one entry for each period in which a unit was seen."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask
from nest_core.data.rows import Rows

BLOCK = 32_768
"""Cells handled at once. It bounds memory and doesn't change the answer."""


@dataclass(frozen=True)
class Cells:
    """One entry a unit and period, sorted by both.

    Attributes:
        value, weight: the weighted mean of the cell's replicates, and their total weight.
        squares, degrees: one entry a unit, the weighted squares of its replicates about their
            cells' values, and the degrees of freedom of those.
    """

    unit: Integers
    period: Integers
    value: Floats
    weight: Floats
    squares: Floats
    degrees: Floats

    @classmethod
    def pool(
        cls, unit: Integers, period: Integers, value: Floats, weight: Floats, n_units: int
    ) -> Self:
        """Pool replicates that are sorted by unit and period."""
        is_first = np.ones(len(unit), dtype=bool)
        is_first[1:] = (unit[1:] != unit[:-1]) | (period[1:] != period[:-1])
        if is_first.all():
            return cls(unit, period, value, weight, np.zeros(n_units), np.zeros(n_units))
        first, cell = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        # Measured from the cell's first value, equal replicates have no spread at all.
        offset = value - value[first][cell]
        total = np.add.reduceat(weight, first)
        move = np.add.reduceat(weight * offset, first) / total
        squares = np.bincount(unit, weight * (offset - move[cell]) ** 2, n_units).astype(float)
        degrees = np.bincount(unit, ~is_first, n_units).astype(float)
        return cls(unit[first], period[first], value[first] + move, total, squares, degrees)

    @classmethod
    def of(cls, rows: Rows) -> Self:
        """Pool rows that have a time, and may each stand for several replicates."""
        assert rows.period is not None
        cells = cls.pool(rows.unit, rows.period, rows.value, rows.weight, rows.n_units)
        return replace(
            cells,
            squares=cells.squares + (0 if rows.squares is None else rows.total(rows.squares)),
            degrees=cells.degrees
            + (0 if rows.multiplicity is None else rows.total(rows.multiplicity - 1)),
        )

    def __len__(self) -> int:
        return len(self.unit)

    @property
    def n_units(self) -> int:
        return len(self.squares)

    @cached_property
    def edges(self) -> Integers:
        """Unit i has the cells from `edges[i]` up to `edges[i + 1]`."""
        return np.searchsorted(self.unit, np.arange(self.n_units + 1))

    @cached_property
    def count(self) -> Integers:
        """The number of cells of each unit."""
        return np.diff(self.edges)

    @cached_property
    def total_weight(self) -> Floats:
        return self.total(self.weight)

    @cached_property
    def gap(self) -> Integers:
        """The periods since the unit's cell before; zero for its first."""
        gap = np.diff(self.period, prepend=0)
        gap[self.edges[:-1][self.count > 0]] = 0
        return gap

    def total(self, column: Floats | Mask) -> Floats:
        """Sum a column by unit."""
        sums, is_seen = np.zeros(self.n_units), self.count > 0
        sums[is_seen] = np.add.reduceat(column, self.edges[:-1][is_seen], dtype=float)
        return sums

    def mean(self, column: Floats) -> Floats:
        """Return each unit's weighted mean of a column; zero where it has no cell."""
        return self.total(self.weight * column) / np.where(self.count, self.total_weight, 1)

    def last(self, column: Floats | Integers) -> Floats:
        """Return the entry of each unit's last cell; zero where it has none."""
        entries, is_seen = np.zeros(self.n_units), self.count > 0
        entries[is_seen] = column[self.edges[1:][is_seen] - 1]
        return entries

    def spread(self, by_unit: Floats | Integers) -> Floats:
        """Repeat each unit's entry for its cells."""
        return np.repeat(by_unit, self.count)

    def with_values(self, value: Floats) -> Self:
        """Return the same cells with other values, keeping what is known of their layout."""
        changed = replace(self, value=value)
        vars(changed).update({**vars(self), "value": value})
        return changed

    def where(self, keep: Mask) -> Self:
        """Return some of the cells; units keep their codes, squares and degrees."""
        columns = (self.unit[keep], self.period[keep], self.value[keep], self.weight[keep])
        return type(self)(*columns, self.squares, self.degrees)

    def of_units(self, keep: Mask) -> Self:
        """Return the cells of some units, coded anew from 0."""
        if keep.all():
            return self
        kept = self.where(np.repeat(keep, self.count))
        unit = (np.cumsum(keep) - 1)[kept.unit]
        return replace(kept, unit=unit, squares=self.squares[keep], degrees=self.degrees[keep])

    def blocks(self) -> Iterator[tuple[slice, Self]]:
        """Yield runs of whole units, of about `BLOCK` cells each."""
        cuts = np.searchsorted(self.edges, np.arange(BLOCK, len(self), BLOCK))
        cuts = np.unique([0, *cuts, self.n_units])
        if len(cuts) <= 2:
            yield slice(None), self
            return
        for first, stop in pairwise(cuts):
            units, own = slice(first, stop), slice(self.edges[first], self.edges[stop])
            columns = (self.unit[own] - first, self.period[own], self.value[own], self.weight[own])
            block = type(self)(*columns, self.squares[units], self.degrees[units])
            vars(block).update(gap=self.gap[own], edges=self.edges[first : stop + 1] - own.start)
            yield units, block
