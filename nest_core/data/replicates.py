"""Raw replicates, as users pass them, and the way from there to what methods take."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from nest_core.arrays import Floats, Labels, Mask, as_column, encode, require, sort_order
from nest_core.data.covariates import by_unit, numeric_names
from nest_core.data.factor import Factor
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
        covariates: what describes the unit, repeated on each of its rows: numbers, or labels
            such as a genre. Several are a table, or columns by name.
        family: a name in `FAMILIES`, for values that are on its scale already. The class
            methods take each family's own columns.
        count: how many replicates each row stands for.
        standard_deviation: with `count`, makes each value the mean of replicates of this spread.
        controls: columns of numbers by name, such as a prior grade, whose effect is taken out.
        factors: columns of labels by name, such as the rater, whose effect is taken out.
        is_treatment: makes the estimate the mean of these rows less that of the others.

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
        covariates: Any = None,
        family: str = "normal",
        count: ArrayLike | None = None,
        standard_deviation: ArrayLike | None = None,
        controls: Mapping[str, ArrayLike] | None = None,
        factors: Mapping[str, ArrayLike] | None = None,
        is_treatment: ArrayLike | None = None,
    ) -> None:
        model = get_family(family)
        values = as_column(value, "value")
        weights = as_column(1.0 if weight is None else weight, "weight", len(values))
        require(~np.isinf(values), values, "value", "finite")
        require(~(np.isinf(weights) | (weights < 0)), weights, "weight", "finite, zero or more")
        model.check_values(values, "value")
        n = len(values)
        self.units, codes = encode(unit, "unit", n)
        times, period = (None, None) if time is None else encode(time, "time", n)
        multiplicity, squares = _summarised(count, standard_deviation, weights)
        weights = weights if multiplicity is None else weights * multiplicity
        numbers, groups = by_unit(covariates, codes, self.units)
        self._covariate_names = numeric_names(covariates, groups)
        rows = Rows(
            *(codes, values, weights, period, numbers, model, times, multiplicity, squares),
            controls={str(k): _control(v, str(k), n) for k, v in _named(controls, "controls")},
            factors={str(k): Factor.of(v, str(k), n) for k, v in _named(factors, "factors")},
            groups=groups,
            is_treatment=None if is_treatment is None else _sides(is_treatment, n),
        )

        is_missing = np.isnan(values) | np.isnan(weights)
        kept = np.flatnonzero(~is_missing & (weights > 0))
        if not len(kept):
            raise InputError("No row has a value and a weight above zero. Pass at least one.")
        self.notes = ()
        if is_missing.any():
            self.notes = (f"{is_missing.sum():,} rows with a missing value were left out.",)
            warnings.warn(self.notes[0], stacklevel=2)

        # Sorted by all that they hold, so that the order in which they came leaves no trace.
        keys: list[Any] = [*rows.controls.values(), *(each.codes for each in rows.factors.values())]
        keys += [rows.is_treatment, squares, multiplicity, weights, values]
        cell = codes if period is None else codes * (period.max() + 1) + period
        order = sort_order(cell[kept], [key[kept] for key in keys if key is not None])
        self.rows = rows.where(kept[order])
        if times is not None and self.rows.period is not None:
            seen, period = encode(self.rows.period, "time", len(kept))
            self.rows = replace(self.rows, period=period, times=times[seen])

    @classmethod
    def of(cls, family: str, unit: ArrayLike, *columns: ArrayLike | None, **more: Any) -> Self:
        """Replicates of any family in `FAMILIES`, from that family's own columns."""
        value, weight = get_family(family).encode(*columns)
        return cls(unit, value, **{"weight": weight, "family": family, **more})

    @classmethod
    def binomial(
        cls, unit: ArrayLike, hits: ArrayLike, trials: ArrayLike | None = None, **more: Any
    ) -> Self:
        """Hits out of trials, by default one a row; the estimate is the probability of a hit."""
        return cls.of("binomial", unit, hits, trials, **more)

    @classmethod
    def poisson(
        cls, unit: ArrayLike, events: ArrayLike, exposure: ArrayLike = 1, **more: Any
    ) -> Self:
        """Events in an exposure, such as years at risk; the estimate is the rate."""
        return cls.of("poisson", unit, events, exposure, **more)

    @classmethod
    def contrast(
        cls, unit: ArrayLike, value: ArrayLike, is_treatment: ArrayLike, **more: Any
    ) -> Self:
        """Values in two groups; the estimate is the treatment's mean less the control's."""
        return cls(unit, value, is_treatment=is_treatment, **more)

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
        return self.rows.summarise().replace(unit=self.units, covariate_names=self._covariate_names)


def _summarised(
    count: ArrayLike | None, standard_deviation: ArrayLike | None, weight: Floats
) -> tuple[Floats | None, Floats | None]:
    """Return how many replicates each row stands for, and their sum of squares."""
    if count is None:
        if standard_deviation is not None:
            raise InputError("`standard_deviation` needs `count`, the n of each mean. Pass it.")
        return None, None
    n = as_column(count, "count", len(weight))
    is_whole = np.isfinite(n) & (n >= 0) & (n == np.round(n))
    require(is_whole | np.isnan(n), n, "count", "a whole number, zero or more")
    if standard_deviation is None:
        return n, None
    spread = np.where(n > 1, as_column(standard_deviation, "standard_deviation", len(n)), 0)
    require(np.isfinite(spread) & (spread >= 0), spread, "standard_deviation", "zero or more")
    return n, weight * (n - 1) * spread**2


def _named(columns: Any, name: str) -> Any:
    if columns is not None and (not hasattr(columns, "items") or getattr(columns, "ndim", 2) != 2):
        raise InputError(f'`{name}` takes columns by name. Pass {name}={{"name": column}}.')
    return () if columns is None else columns.items()


def _control(column: ArrayLike, name: str, length: int) -> Floats:
    values = as_column(column, name, length)
    require(~np.isinf(values), values, name, "finite")
    return values


def _sides(is_treatment: ArrayLike, length: int) -> Mask:
    side = as_column(is_treatment, "is_treatment", length)
    require((side == 0) | (side == 1), side, "is_treatment", "true or false")
    if np.ptp(side) == 0:
        raise InputError("`is_treatment` is the same in every row. Pass rows of both groups.")
    return side == 1


def prepare(data: Summary | Replicates, settings: Settings) -> tuple[Sample, tuple[str, ...]]:
    """Return the sample, and notes on what was left out of it."""
    for name in ("half_life", "window", "horizon", "aim"):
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
    sample.summary.unit, sample.summary.covariate_names = data.units, data._covariate_names
    return sample, data.notes


def timed_rows(data: Summary | Replicates, needed_by: str) -> Rows:
    """Return the rows of `data`, refusing data without a time."""
    if not isinstance(data, Replicates) or data.rows.period is None:
        raise InputError(f"`{needed_by}` needs periods. Pass Replicates(unit, value, time=...).")
    return data.rows
