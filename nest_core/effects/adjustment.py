"""Controls and factors, fitted together with the units' effects and taken out of the rows.

A level's effect is partly fitted to the unit's own rows, so the adjusted mean looks surer than it
is and lies too near the centre. Each unit therefore gets the mean and the weight that it would
have with the effects known from *other* units alone. Under a normal prior, shrinking those gives
the mixed model's estimates and intervals; and any other prior may take its place.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers
from nest_core.data.rows import Rows
from nest_core.effects.checks import determines
from nest_core.effects.crossing import cross, inverse
from nest_core.effects.equations import MixedData
from nest_core.effects.levels import Levels
from nest_core.effects.mixed import MixedFit, fit_mixed_model, is_far_out
from nest_core.effects.rows import AdjustedRows, Allowance
from nest_core.effects.slopes import Slope
from nest_core.effects.strata import Strata
from nest_core.records.tuning import Effect

_TRIFLING = 0.01
"""An error under this share of every unit's own variance widens no interval."""
_MOST_PROBES, _PROBED_ROWS = 16, 5_000_000
_ROWS_A_PERIOD = 4
"""With fewer, the periods' shocks are as good as noise."""


@dataclass(frozen=True)
class Adjustment:
    """The fitted effects. The average row's is zero.

    Attributes:
        covariance: of the slopes, over `noise`.
        noise: the variance of a replicate of weight one.
        unit_variance, shortfall: as in `MixedFit`.
        allowance: for the units that were fitted, by their codes.
    """

    slopes: list[Slope]
    covariance: Floats
    factors: list[Levels]
    noise: float
    unit_variance: float
    shortfall: float
    allowance: Allowance
    notes: list[str]

    @classmethod
    def fit(cls, given: Rows, has_intervals: bool = True) -> Self:
        """Fit the effects. One that the rows can't show is zero."""
        is_wild = np.zeros(given.n_units, dtype=bool)
        is_wild[given.unit[is_far_out(given.value, given.weight)]] = True
        rows = given.where(~is_wild[given.unit]) if is_wild.any() else given
        strata = Strata.of(rows)
        probes = max(min(_PROBED_ROWS // len(rows.unit), _MOST_PROBES), 1) * has_intervals
        model, slopes = _fit_model(rows, strata, probes)
        fits = model.factors[: len(rows.factors)]
        factors = [
            Levels.of(name, factor, rows.weight, fit)
            for (name, factor), fit in zip(rows.factors.items(), fits, strict=True)
        ]
        nothing = Allowance.none(rows.n_units)
        variances = model.noise, model.unit_variance, model.shortfall
        fitted = cls(slopes, model.covariance, factors, *variances, nothing, [])

        if strata.n_sides == 1:
            error: Floats = sum((fit.error for fit in fits), np.zeros(rows.n_units))
            shift: Floats = model.trust * model.residual * error
        else:
            error, shift = fitted._level_error(rows, strata)[0], nothing.shift
        error = error + fitted._missing_error(rows, strata)
        lost = strata.by_unit(sum((fit.lost for fit in fits), np.zeros(len(strata))))
        spread = 1 - lost * inverse(strata.degrees(rows)) - model.slope_share
        notes = list(fitted._notes(rows, int(is_wild.sum()), model.has_converged))
        return replace(fitted, allowance=Allowance.of(strata, shift, error, spread), notes=notes)

    def offsets(self, rows: Rows) -> Floats:
        """Return each row's effects, added up. A level that is missing or new adds nothing."""
        offset, strata = np.zeros(len(rows.unit)), Strata.of(rows)
        for each in self.slopes:
            offset += each.slope * each.distance(rows, strata)
        for levels in self.factors:
            offset += levels.effects_for(rows.factors[levels.term].codes)
        return offset

    def apply(self, rows: Rows, fitted_as: Integers | None = None) -> AdjustedRows:
        """Return the rows without their effects.

        `fitted_as` holds each unit's code in the fit, or -1 for a new one; by default its own.
        """
        allowance = self.allowance
        if fitted_as is not None:
            strata = Strata.of(rows)
            error, gained = self._level_error(rows, strata)
            error += self._missing_error(rows, strata)
            spread = 1 + gained * inverse(strata.degrees(rows))
            allowance = Allowance.of(strata, 0 * error, error, spread).but(allowance, fitted_as)
        return AdjustedRows.of(rows).less(self.offsets(rows), allowance)

    def effects(self, fitted: Rows) -> tuple[Effect, ...]:
        """Return the effects, with the labels of the rows that were fitted."""
        slopes = (Effect(each.term, None, each.slope, each.centre) for each in self.slopes)
        levels = (each.effects(fitted.factors[each.term]) for each in self.factors)
        return (*slopes, *chain.from_iterable(levels))

    def shared_doubt(self, rows: Rows) -> Floats:
        """Return the variance from errors that many units share; zeros where it is trifling.

        No shrinkage removes those of the slopes, or of a block of levels: they widen the intervals.
        """
        weight = rows.total(rows.weight)
        gain = 1 - 1 / (1 + weight * self.unit_variance)
        doubt = self._slope_doubt(rows) + self.shortfall * gain**2
        return doubt * self.noise * np.any(doubt * weight > _TRIFLING)

    def _slope_doubt(self, rows: Rows) -> Floats:
        strata, size = Strata.of(rows), len(self.slopes)
        distances = [rows.total(strata.share * s.distance(rows, strata)) for s in self.slopes]
        table = np.reshape(distances, (size, rows.n_units))
        doubt = np.sum(table * (np.reshape(self.covariance, (size, size)) @ table), axis=0)
        return np.maximum(doubt, 0)

    def _notes(self, rows: Rows, n_wild: int, has_converged: bool) -> Iterator[str]:
        for levels in self.factors:
            if not levels.variance and np.count_nonzero(levels.weight) > 1:
                yield (
                    f"The effects of the labels in `{levels.term}` differ no more than luck would "
                    "make them, so nothing is taken out for it."
                )
            elif levels.variance and _lies_within_periods(rows, levels.term):
                yield (
                    f"Each label in `{levels.term}` occurs in one period only, so what all units "
                    "shared in a period is taken out with it. The estimates are for a typical "
                    "label."
                )
        if n_wild:
            yield (
                f"{n_wild:,} of the units had a wild value, so they weren't used to work out the "
                "effects of the controls and factors."
            )
        if not has_converged:
            yield (
                "Few units share the same labels of the `factors`, so the labels are hard to "
                "compare and their effects are approximate."
            )
        if (
            self.slopes
            and np.quantile(self._slope_doubt(rows) * rows.total(rows.weight), 0.9) > 0.5
        ):
            yield (
                "The controls vary much less within units than between them, so their effects are "
                "uncertain, and the ranking with them. The intervals allow for that. A control "
                "that mostly describes the unit belongs in `covariates`."
            )

    def _missing_error(self, rows: Rows, strata: Strata) -> Floats:
        """Return what the controls' missing values add to the variance of each mean."""
        variances = (each.missing_variance(rows, strata) for each in self.slopes)
        return sum(variances, np.zeros(rows.n_units)) / self.noise

    def _level_error(self, rows: Rows, strata: Strata) -> tuple[Floats, Floats]:
        """Return what errors in the levels add to each mean's variance, and to the squares."""
        error, squares = np.zeros((2, rows.n_units))
        for levels in self.factors:
            factor = rows.factors[levels.term]
            shape = (rows.n_units, len(factor.levels))
            doubt = levels.doubts_for(np.arange(shape[1]))
            error += cross(rows.unit, factor.codes, strata.share, shape).tocsr().power(2) @ doubt
            cells = cross(strata.code, factor.codes, rows.weight, (len(strata), shape[1])).tocsr()
            shared = cells.power(2) @ doubt * inverse(strata.total_weight)
            squares += strata.by_unit(cells @ doubt - shared)
        return error, squares


def _fit_model(rows: Rows, strata: Strata, probes: int) -> tuple[MixedFit, list[Slope]]:
    """Fit the mixed model. The controls' means by unit get slopes of their own, which stay in."""
    within = np.empty((len(rows.unit), len(rows.controls)), order="F")
    between, lines = np.ones((len(strata), len(rows.controls) + 1)), []
    for index, (name, column) in enumerate(rows.controls.items()):
        line, within[:, index], between[:, index] = Slope.split(name, column, strata)
        lines.append(line)
    factors = [(factor.codes, len(factor.levels)) for factor in rows.factors.values()]
    if rows.period is not None and _needs_periods(rows, rows.period):
        factors.append((rows.period, rows.n_periods))
    model = fit_mixed_model(
        MixedData(strata.code, rows.value, rows.weight, within, between, factors),
        float(strata.degrees(rows).sum()),
        0.0 if rows.squares is None else float(rows.squares.sum()),
        rows.family.fixed_variance or 0.0,
        # A prior for each side's mean would let the levels absorb some of the treatment.
        are_units_fixed=strata.n_sides > 1,
        probes=probes,
    )
    pairs = zip(lines, model.slopes.tolist(), strict=True)
    return model, [replace(line, slope=slope) for line, slope in pairs]


def _needs_periods(rows: Rows, period: Integers) -> bool:
    """Whether to fit the periods' shocks too, so that no other effect is credited with them."""
    n_periods = np.count_nonzero(np.bincount(period))
    if not 1 < n_periods <= len(period) / _ROWS_A_PERIOD:
        return False
    return not any(_lies_within_periods(rows, name) for name in rows.factors)


def _lies_within_periods(rows: Rows, term: str) -> bool:
    codes = rows.factors[term].codes
    return rows.period is not None and bool(np.any(codes >= 0)) and determines(codes, rows.period)
