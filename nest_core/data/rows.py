"""Replicates as the methods see them: coded, sorted and on the model's scale."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Labels, Mask
from nest_core.data.factor import Factor
from nest_core.data.summary import Summary
from nest_core.families import Family

_MOST_REPEATED = 2_000_000
_PER_ROW = ("unit", "value", "weight", "period", "multiplicity", "squares", "is_treatment")


@dataclass(frozen=True)
class Rows:
    """One entry a replicate, sorted by unit, period, value and weight.

    Attributes:
        unit: codes from 0 to n − 1. A unit may have no rows.
        weight: above zero.
        period: each row's place among the distinct times, from 0; None without a time.
        covariates: (n, p), a row a unit. p may be 0.
        times: each period's label.
        multiplicity: how many replicates a row stands for, whose total weight is the row's.
        squares: their weighted sum of squares about the row's value.
        controls, factors: numbers and labels whose effects are to be taken out, a row each.
        groups: the covariates that are labels, a unit each.
        is_treatment: for a contrast, which side each row is on.
    """

    unit: Integers
    value: Floats
    weight: Floats
    period: Integers | None
    covariates: Floats
    family: Family
    times: Labels | None = None
    multiplicity: Floats | None = None
    squares: Floats | None = None
    controls: dict[str, Floats] = field(default_factory=dict)
    factors: dict[str, Factor] = field(default_factory=dict)
    groups: dict[str, Factor] = field(default_factory=dict)
    is_treatment: Mask | None = None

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

    def where(self, keep: Mask | Integers) -> Self:
        """Return some of the rows; units keep their codes."""
        columns = {name: getattr(self, name) for name in _PER_ROW}
        return replace(
            self,
            **{name: column[keep] for name, column in columns.items() if column is not None},
            controls={name: column[keep] for name, column in self.controls.items()},
            factors={name: factor[keep] for name, factor in self.factors.items()},
        )

    def of_units(self, units: Integers) -> Self:
        """Return the rows of `units`, which ascend, coded anew from 0."""
        if len(units) == self.n_units:
            return self
        code = np.full(self.n_units, -1)
        code[units] = np.arange(len(units))
        kept = self.where(code[self.unit] >= 0)
        groups = {name: group[units] for name, group in self.groups.items()}
        return replace(kept, unit=code[kept.unit], covariates=self.covariates[units], groups=groups)

    def between(self, first: int, stop: int) -> Self:
        """Return the rows from period `first` up to, and without, period `stop`."""
        assert self.period is not None
        return self.where((self.period >= first) & (self.period < stop))

    def latest(self, window: int | None) -> Self:
        """Return the rows of the last `window` periods; all of them for None."""
        return self if window is None else self.between(self.n_periods - window, self.n_periods)

    def singly(self) -> Self | None:
        """Return a row for each replicate; None where they are summarised, or too many."""
        if self.multiplicity is None:
            return self
        if self.squares is not None or self.multiplicity.sum() > _MOST_REPEATED:
            return None
        each = replace(self, weight=self.weight / self.multiplicity, multiplicity=None)
        return each.where(np.repeat(np.arange(len(self.unit)), self.multiplicity.astype(int)))

    def summarise(self) -> Summary:
        """Return each unit's sufficient statistics. The variance takes two passes."""
        if self.is_treatment is not None:
            return Summary.contrast(*(side.summarise() for side in self.sides()))
        weight = self.total(self.weight)
        count = self.count if self.multiplicity is None else self.total(self.multiplicity)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = self.total(self.weight * self.value) / weight
            # The first pass's rounding would give a constant unit a variance.
            mean += self.total(self.weight * (self.value - mean[self.unit])) / weight
            squares = self.total(self.weight * (self.value - mean[self.unit]) ** 2)
            squares += 0 if self.squares is None else self.total(self.squares)
            variance = np.where(count > 1, squares / (count - 1), np.nan)
        events = self.family.events(self.value, self.weight, self.multiplicity)
        summary = Summary(mean, variance, count, weight, self.covariates, family=self.family.name)
        return summary.replace(
            groups=self.groups, events=None if events is None else self.total(events)
        )

    def discount(self, summary: Summary, half_life: float) -> Summary:
        """Return `summary` with y and W weighted toward recent periods.

        With d = 2^(−age / half_life), y uses the weights w·d and W = (Σwd)² / Σwd². Neither
        changes when d is scaled, so age counts from each unit's own last row and can't underflow.
        """
        assert self.period is not None
        if self.is_treatment is not None:
            sides = (side.discount(side.summarise(), half_life) for side in self.sides())
            return Summary.contrast(*sides)
        age = self.period[np.cumsum(self.count)[self.unit] - 1] - self.period
        decay = np.exp2(-age / half_life)
        recent = self.weight * decay
        total = self.total(recent)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = self.total(recent * self.value) / total
            weight = np.where(total > 0, total * (total / self.total(recent * decay)), 0.0)
        return summary.replace(mean=mean, weight=weight)

    def sides(self) -> tuple[Self, Self]:
        """Return the control's rows and the treatment's."""
        assert self.is_treatment is not None
        plain = replace(self, is_treatment=None)
        return plain.where(~self.is_treatment), plain.where(self.is_treatment)
