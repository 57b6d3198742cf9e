"""Raw replicates, as users pass them, and the way from there to what methods take."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from nest_core.arrays import Floats, Labels, as_column, as_covariates, encode, require
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.errors import InputError
from nest_core.families import get_family


class Replicates:
    """Several measurements of each unit, one entry a measurement.

    Args:
        unit: the unit that each value belongs to.
        value: the measurements. NaN is left out, with a warning.
        weight: w, where a value's variance is 1/(τw); by default 1. A row of weight zero
            carries no information and isn't counted.
        time: anything that sorts in time order. Each distinct time is a period.
        covariates: numbers that describe the unit, repeated on each of its rows.
        family: a name in `FAMILIES`, for values that are on its scale already. The class
            methods take each family's own columns.

    >>> Replicates(["b", "a", "b", "a"], [1.0, 2.0, 3.0, 6.0]).summary().mean
    array([4., 2.])
    """

    units: Labels
    """The distinct units, sorted."""
    rows: Rows
    notes: tuple[str, ...]

    def __init__(
        self,
        unit: ArrayLike,
        value: ArrayLike,
        weight: ArrayLike | None = None,
        time: ArrayLike | None = None,
        *,
        covariates: ArrayLike | None = None,
        family: str = "normal",
    ) -> None:
        model = get_family(family)
        values = as_column(value, "value")
        weights = as_column(1.0 if weight is None else weight, "weight", len(values))
        require(~np.isinf(values), values, "value", "finite")
        require(~(np.isinf(weights) | (weights < 0)), weights, "weight", "finite, zero or more")
        model.check_values(values, "value")
        self.units, codes = encode(unit, "unit", len(values))
        times = None if time is None else encode(time, "time", len(values))[1]

        is_missing = np.isnan(values) | np.isnan(weights)
        kept = np.flatnonzero(~is_missing & (weights > 0))
        if not len(kept):
            raise InputError("No row has a value and a weight above zero. Pass at least one.")
        self.notes = ()
        if is_missing.any():
            self.notes = (f"{is_missing.sum():,} rows with a missing value were left out.",)
            warnings.warn(self.notes[0], stacklevel=2)

        keys = (weights, values, codes) if times is None else (weights, values, times, codes)
        kept = kept[np.lexsort([key[kept] for key in keys])]
        period = None if times is None else np.unique(times[kept], return_inverse=True)[1]
        by_unit = _by_unit(as_covariates(covariates, len(values)), codes, self.units)
        self.rows = Rows(codes[kept], values[kept], weights[kept], period, by_unit, model)

    @classmethod
    def of(cls, family: str, unit: ArrayLike, *columns: ArrayLike, **more: Any) -> Self:
        """Replicates of any family in `FAMILIES`, from that family's own columns."""
        value, weight = get_family(family).encode(*columns)
        return cls(unit, value, **{"weight": weight, "family": family, **more})

    @classmethod
    def binomial(cls, unit: ArrayLike, hits: ArrayLike, trials: ArrayLike, **more: Any) -> Self:
        """Hits out of trials; the estimate is the probability of a hit."""
        return cls.of("binomial", unit, hits, trials, **more)

    @classmethod
    def sharpe(
        cls, unit: ArrayLike, value: ArrayLike, risk_free: ArrayLike = 0.0, **more: Any
    ) -> Self:
        """Returns, less a risk-free return a period; the estimate is the Sharpe ratio a period."""
        return cls.of("sharpe", unit, value, risk_free, **more)

    @classmethod
    def gamma_rate(cls, unit: ArrayLike, value: ArrayLike, shape: ArrayLike, **more: Any) -> Self:
        """Gamma values of known shape; the estimate is the rate."""
        return cls.of("gamma_rate", unit, value, shape, **more)

    @classmethod
    def gamma_shape(cls, unit: ArrayLike, value: ArrayLike, rate: ArrayLike, **more: Any) -> Self:
        """Gamma values of known rate; the estimate is the shape."""
        return cls.of("gamma_shape", unit, value, rate, **more)

    @classmethod
    def weibull(cls, unit: ArrayLike, value: ArrayLike, shape: ArrayLike, **more: Any) -> Self:
        """Weibull values of known shape k; the estimate is β, where P(value > x) = exp(−βxᵏ)."""
        return cls.of("weibull", unit, value, shape, **more)

    def summary(self) -> Summary:
        """Return the units' sufficient statistics, in sorted order."""
        return self.rows.summarise().replace(unit=self.units)


def _by_unit(covariates: Floats, codes: Labels, units: Labels) -> Floats:
    """Return each unit's covariates, refusing a unit whose rows disagree."""
    low, high = np.full((2, len(units), covariates.shape[1]), np.nan)
    if covariates.size:
        np.fmin.at(low, codes, covariates)
        np.fmax.at(high, codes, covariates)
    if (differs := (low < high).any(axis=1)).any():
        raise InputError(
            f"Unit {units[differs][0]} has more than one value of a covariate. "
            "Give each unit one, such as its average."
        )
    return low


def prepare(data: Summary | Replicates, settings: Settings) -> tuple[Sample, tuple[str, ...]]:
    """Return the sample, and notes on what was left out of it."""
    for name in ("half_life", "window", "horizon"):
        if getattr(settings, name) is not None:
            timed_rows(data, name)
    if isinstance(data, Summary):
        return Sample(data), ()
    if not isinstance(data, Replicates):
        raise InputError(
            f"Can't fit a {type(data).__name__}. "
            "Pass Replicates(unit, value) or Summary(mean, variance, count)."
        )
    sample = Sample.from_rows(data.rows, settings)
    sample.summary.unit = data.units
    return sample, data.notes


def timed_rows(data: Summary | Replicates, needed_by: str) -> Rows:
    """Return the rows of `data`, refusing data without a time."""
    if not isinstance(data, Replicates) or data.rows.period is None:
        raise InputError(f"`{needed_by}` needs periods. Pass Replicates(unit, value, time=...).")
    return data.rows
