"""The sets of rows within which effects are measured."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask
from nest_core.data.rows import Rows
from nest_core.effects.crossing import inverse

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Strata:
    """The sets of rows that share a true value: units, or for a contrast each unit's two sides."""

    code: Integers
    weight: Floats
    n_units: int
    n_sides: int

    @classmethod
    def of(cls, rows: Rows) -> Self:
        if rows.is_treatment is None:
            return cls(rows.unit, rows.weight, rows.n_units, 1)
        return cls(2 * rows.unit + rows.is_treatment, rows.weight, rows.n_units, 2)

    def __len__(self) -> int:
        return self.n_units * self.n_sides

    @cached_property
    def total_weight(self) -> Floats:
        return self.total(self.weight)

    @cached_property
    def share(self) -> Floats:
        """Each row's coefficient in its unit's mean or difference."""
        share = self.weight * inverse(self.total_weight)[self.code]
        return share if self.n_sides == 1 else share * (2 * (self.code % 2) - 1)

    def total(self, column: Floats | Mask) -> Floats:
        return np.bincount(self.code, column, len(self)).astype(float, copy=False)

    def by_unit(self, by_stratum: Floats) -> Floats:
        """Add up each unit's sides."""
        return by_stratum.reshape(self.n_units, self.n_sides).sum(axis=1)

    def degrees(self, rows: Rows) -> Floats:
        """Return each unit's degrees of freedom, before any effect takes some."""
        copies = np.ones(len(self.code)) if rows.multiplicity is None else rows.multiplicity
        return self.by_unit(np.maximum(self.total(copies) - 1, 0))

    def mean(self, column: Floats, otherwise: float = 0.0) -> Floats:
        """Return each stratum's mean of known values; without any its unit's, or `otherwise`."""
        weight = self.weight * ~np.isnan(column)
        total, weight = self.total(weight * np.nan_to_num(column)), self.total(weight)
        of_unit, unit_weight = self.by_unit(total), self.by_unit(weight)
        fallback = np.where(unit_weight > 0, of_unit * inverse(unit_weight), otherwise)
        return np.where(weight > 0, total * inverse(weight), np.repeat(fallback, self.n_sides))

    def filled(self, column: Floats, otherwise: float) -> Floats:
        """Return `column` with `mean` in place of each missing value."""
        if not (is_missing := np.isnan(column)).any():
            return column
        return np.where(is_missing, self.mean(column, otherwise)[self.code], column)

    def within(self, column: Floats) -> Floats:
        """Return `column` less `mean`: zero where it is missing, or only rounding is left."""
        within = column - self.mean(column)[self.code]
        return np.where(np.abs(within) > _ROUNDING * np.abs(column), within, 0)
