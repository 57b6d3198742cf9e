"""Replicates as the methods see them: coded, sorted and on the model's scale."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask
from nest_core.data.summary import Summary
from nest_core.families import Family


@dataclass(frozen=True)
class Rows:
    """One entry a replicate, sorted by unit, period, value and weight.

    Attributes:
        unit: codes from 0 to n − 1. A unit may have no rows.
        weight: above zero.
        period: each row's place among the distinct times, from 0; None without a time.
        covariates: (n, p), a row a unit. p may be 0.
    """

    unit: Integers
    value: Floats
    weight: Floats
    period: Integers | None
    covariates: Floats
    family: Family

    @property
    def n_units(self) -> int:
        return len(self.covariates)

    @cached_property
    def n_periods(self) -> int:
        return 0 if self.period is None or not len(self.period) else int(self.period.max()) + 1

    @cached_property
    def count(self) -> Integers:
        """The number of rows of each unit."""
        return np.bincount(self.unit, minlength=self.n_units)

    def total(self, column: Floats) -> Floats:
        """Sum a column by unit."""
        return np.bincount(self.unit, column, self.n_units).astype(float, copy=False)

    def where(self, keep: Mask) -> Self:
        """Return some of the rows; units keep their codes."""
        return replace(
            self,
            unit=self.unit[keep],
            value=self.value[keep],
            weight=self.weight[keep],
            period=None if self.period is None else self.period[keep],
        )

    def of_units(self, units: Integers) -> Self:
        """Return the rows of `units`, which ascend, coded anew from 0."""
        if len(units) == self.n_units:
            return self
        code = np.full(self.n_units, -1)
        code[units] = np.arange(len(units))
        kept = self.where(code[self.unit] >= 0)
        return replace(kept, unit=code[kept.unit], covariates=self.covariates[units])

    def between(self, first: int, stop: int) -> Self:
        """Return the rows from period `first` up to, and without, period `stop`."""
        assert self.period is not None
        return self.where((self.period >= first) & (self.period < stop))

    def latest(self, window: int | None) -> Self:
        """Return the rows of the last `window` periods; all of them for None."""
        return self if window is None else self.between(self.n_periods - window, self.n_periods)

    def summarise(self) -> Summary:
        """Return each unit's sufficient statistics. The variance takes two passes."""
        weight = self.total(self.weight)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = self.total(self.weight * self.value) / weight
            # The first pass's rounding would give a constant unit a variance.
            mean += self.total(self.weight * (self.value - mean[self.unit])) / weight
            squares = self.total(self.weight * (self.value - mean[self.unit]) ** 2)
            variance = np.where(self.count > 1, squares / (self.count - 1), np.nan)
        return Summary(mean, variance, self.count, weight, self.covariates, family=self.family.name)

    def discount(self, summary: Summary, half_life: float) -> Summary:
        """Return `summary` with y and W weighted toward recent periods.

        With d = 2^(−age / half_life), y uses the weights w·d and W = (Σwd)² / Σwd². Neither
        changes when d is scaled, so age counts from each unit's own last row and can't underflow.
        """
        assert self.period is not None
        age = self.period[np.cumsum(self.count)[self.unit] - 1] - self.period
        decay = np.exp2(-age / half_life)
        recent = self.weight * decay
        total = self.total(recent)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = self.total(recent * self.value) / total
            weight = np.where(total > 0, total * (total / self.total(recent * decay)), 0.0)
        return summary.replace(mean=mean, weight=weight)
