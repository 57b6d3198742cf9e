"""Sufficient statistics, one entry a unit."""

from copy import copy
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from nest_core.arrays import (
    Floats,
    Integers,
    Labels,
    Mask,
    as_column,
    break_ties,
    require,
    require_length,
)
from nest_core.data.covariates import numeric_names, read_covariates
from nest_core.data.factor import Factor
from nest_core.errors import InputError
from nest_core.families import Family, get_family
from nest_core.families.contrast import CONTRASTS

_PER_UNIT = ("mean", "variance", "count", "weight", "covariates", "unit", "events", "scale")


class Summary:
    """The sufficient statistics of n units, on the model's scale.

    Args:
        mean: y = Σw·value / W.
        variance: s² = Σw(value − y)² / (m − 1) of the replicates, not of their mean. NaN where
            a unit has one replicate.
        count: m, the number of replicates.
        weight: W = Σw; by default m.
        covariates: n numbers, an (n, p) table of them, or columns by name, which may hold labels
            such as a genre. NaN or None where one is missing.
        unit: the units' names; by default 0 to n − 1.
        family: a name in `FAMILIES`.
        events: for counts, each unit's total of hits or events.

    >>> Summary([0.3, 0.1], variance=[1.2, 0.8], count=6).weight
    array([6., 6.])
    """

    mean: Floats
    variance: Floats
    count: Floats
    weight: Floats
    covariates: Floats
    groups: dict[str, Factor]
    """The covariates that are labels."""
    events: Floats | None
    scale: Floats | None = None
    """What each unit's true value is in proportion to, where its family knows."""
    covariate_names: tuple[str, ...] | None = None
    """Those of the columns of `covariates`, where they came by name."""
    unit: Labels
    family: Family

    def __init__(
        self,
        mean: ArrayLike,
        variance: ArrayLike,
        count: ArrayLike,
        weight: ArrayLike | None = None,
        covariates: Any = None,
        *,
        unit: ArrayLike | None = None,
        family: str = "normal",
        events: ArrayLike | None = None,
    ) -> None:
        self.family = get_family(family)
        self.mean = as_column(mean, "mean")
        n = len(self.mean)
        self.variance = as_column(variance, "variance", n)
        self.count = as_column(count, "count", n)
        self.weight = self.count if weight is None else as_column(weight, "weight", n)
        self.covariates, self.groups = read_covariates(covariates, n)
        self.covariate_names = numeric_names(covariates, self.groups)
        self.events = None if events is None else as_column(events, "events", n)
        self.unit = np.arange(n) if unit is None else np.asarray(unit)
        require_length(self.unit, "unit", n)
        self._validate()

    @classmethod
    def known_variance(
        cls,
        estimate: ArrayLike,
        standard_error: ArrayLike,
        *,
        covariates: ArrayLike | None = None,
        unit: ArrayLike | None = None,
    ) -> Self:
        """One estimate a unit, with a standard error that is taken as exact.

        A standard error of zero keeps the estimate; an infinite one gets the prior mean.
        """
        mean, weight = get_family("known_variance").encode(estimate, standard_error)
        return cls(mean, np.nan, 1, weight, covariates, unit=unit, family="known_variance")

    @staticmethod
    def contrast(control: "Summary", treatment: "Summary") -> "Summary":
        """Treatment less control, from the two groups' statistics for the same units.

        A unit with a count of zero on one side gets the status "missing_group".
        """
        if control.family != treatment.family or len(control) != len(treatment):
            raise InputError("The two groups differ in family or length. Pass the same units.")
        if control.family.name not in CONTRASTS:
            raise InputError(
                f'The family "{control.family.name}" has no contrast. Use {" or ".join(CONTRASTS)}.'
            )
        return cast(Summary, CONTRASTS[control.family.name](control, treatment))

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def n_replicates(self) -> Floats:
        return self.count + self.family.lost_replicates

    @property
    def has_variance(self) -> Mask:
        """Which units have a sample variance that is more than rounding noise."""
        with np.errstate(invalid="ignore", divide="ignore"):
            spread = np.sqrt(self.variance * self.count / self.weight)
        return (self.count > 1) & (spread > self.family.rounding_noise * np.abs(self.mean))

    @property
    def sample_precision(self) -> Floats:
        """1/s², or NaN where a unit has no variance."""
        return 1 / np.where(self.has_variance, self.variance, np.nan)

    @property
    def raw(self) -> Floats:
        """The unshrunk estimate of the family's target."""
        return self.family.target(self.mean, self.sample_precision)

    def take(self, units: Integers | Mask | slice) -> Self:
        """Return the statistics of some of the units."""
        columns = {name: getattr(self, name) for name in _PER_UNIT}
        return self.replace(
            **{name: column[units] for name, column in columns.items() if column is not None},
            groups={name: group[units] for name, group in self.groups.items()},
        )

    def replace(self, **fields: Any) -> Self:
        """Return a copy with some attributes changed, unchecked."""
        changed = copy(self)
        vars(changed).update(fields)
        return changed

    def canonical_order(self) -> Integers:
        """Return an order that depends on the units' statistics and not on their positions."""
        order = np.argsort(self.mean)
        groups = (group.codes for group in self.groups.values())
        keys = [*groups, *self.covariates.T, self.weight, self.count, self.variance, self.mean]
        break_ties(order, np.cumsum(np.diff(self.mean[order], prepend=np.nan) > 0), keys)
        return order

    def subsample(self, most: int, seed: int) -> Self:
        """Return at most `most` units at random: the same ones in the same order, however given."""
        return self.take(self._shuffled(most, seed))

    def sampled(self, most: int, seed: int) -> Integers:
        """Return the positions of `most` units at random, or without any chance of all."""
        return np.arange(len(self)) if len(self) <= most else self._shuffled(most, seed)

    def _shuffled(self, most: int, seed: int) -> Integers:
        places = np.random.default_rng(seed).choice(len(self), min(most, len(self)), False)
        return self.canonical_order()[places]

    def _validate(self) -> None:
        if not len(self):
            raise InputError("There are no units. Pass at least one.")
        count, weight = self.count, self.weight
        is_whole = np.isfinite(count) & (count >= 0) & (count == np.round(count))
        require(is_whole, count, "count", "a whole number, zero or more")
        require(weight >= 0, weight, "weight", "zero or more")
        is_empty = (weight == 0) | (count == 0)
        self.weight = np.where(is_empty, 0.0, weight)
        require(np.isfinite(self.mean) | is_empty, self.mean, "mean", "finite")
        self.family.check(self, is_empty)
