"""Covariates that are labels: a unit is pulled toward its kind, and a small kind toward the whole.

Where the target is a mean, the kind's effect is taken out, and put back after shrinking. Otherwise
what the other units say of the kind becomes a numeric covariate of the prior.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, robust_spread
from nest_core.data.factor import Factor
from nest_core.data.sample import Sample
from nest_core.data.summary import Summary
from nest_core.effects.crossing import inverse
from nest_core.effects.equations import MixedData
from nest_core.effects.levels import Levels
from nest_core.effects.mixed import MixedFit, fit_mixed_model, is_far_out
from nest_core.panel.cells import Cells
from nest_core.panel.shocks import Shocks

_STRAY = 4.0
"""A unit this many standard deviations from its kind has less say in the kind's effect."""
_ROBUST_FITS = 3
_IMMATERIAL = 0.05


@dataclass(frozen=True)
class Hearsay:
    """What the other units say of each unit's kind.

    Attributes:
        effect, doubt: the mean and variance of the kind's effect.
        residual: the unit's distance from what that and the centre predict.
        trust: one over the variance of a unit about its kind, noise included.
    """

    effect: Floats
    doubt: Floats
    residual: Floats
    trust: Floats

    def but(self, other: Self, codes: Integers) -> Self:
        """Return `other`'s entries for the units that have a code in it."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.where(codes >= 0, theirs[codes], own) for own, theirs in pairs))

    @property
    def own_share(self) -> Floats:
        """The unit's own say in its kind's effect."""
        return 1 - 1 / (1 + self.doubt * self.trust)

    @property
    def best(self) -> Floats:
        """The kind's effect, given all units."""
        return self.effect + self.own_share * self.residual

    @property
    def for_training(self) -> Floats:
        """What to take out so that units vary as much as they would about their true kinds.

        Less `best` they vary too little, and a prior fitted to them would be too narrow.
        """
        return self.effect + (1 - np.sqrt(1 - self.own_share)) * self.residual

    @property
    def covariates(self) -> Floats:
        doubt = np.maximum(self.doubt * np.max(self.trust, initial=0), _IMMATERIAL)
        return np.column_stack([self.effect, np.log(doubt)])


@dataclass(frozen=True)
class KindEffects:
    """The kinds' effects. The average unit's is zero.

    Attributes:
        centre, variance: the average unit's value, and the variance of units about their kinds.
        noise: the variance of a typical replicate of weight one.
        fitted: for the units that were fitted.
    """

    columns: list[Levels]
    centre: float
    variance: float
    noise: float
    fitted: Hearsay

    @classmethod
    def fit(cls, sample: Sample) -> Self | None:
        """Fit crossed random effects to the units' values; None where those are all equal."""
        summary = sample.summary
        value, noise = _evidence(sample)
        units = np.flatnonzero(np.isfinite(value) & np.isfinite(noise))
        if not len(units) or not np.ptp(value[units]):
            return None
        least = 1e-4 * (robust_spread(value[units]) ** 2 or np.var(value[units]))
        noise = np.maximum(noise, least)
        units = units[~is_far_out(value[units], 1 / noise[units])]
        usable, value = summary.take(units), value[units]
        groups = {name: _with_unknown(group) for name, group in usable.groups.items()}
        model, doubt = _fit_robustly(usable, value, noise[units], list(groups.values()))

        columns, whole = [], np.zeros(len(units))
        for (name, group), fit in zip(usable.groups.items(), model.factors, strict=True):
            columns.append(Levels.of(name, group, np.ones(len(units)), fit))
            own = fit.effect[groups[name][0]]
            whole += own - (own[group.codes >= 0].mean() if np.any(group.codes >= 0) else 0)
        shift = model.trust * model.residual * doubt
        fitted = Hearsay(whole - shift, doubt, model.residual + shift, model.trust)
        centre = float(np.average(value - whole, weights=model.trust))
        typical = float(
            np.median(noise[units] * np.minimum(usable.weight, 1 / least / _IMMATERIAL))
        )
        kinds = cls(columns, centre, model.unit_variance, typical, fitted)
        codes = np.full(len(summary), -1)
        codes[units] = np.arange(len(units))
        return replace(kinds, fitted=kinds.hearsay(summary, codes))

    def hearsay(self, summary: Summary, fitted_as: Integers) -> Hearsay:
        """Return it for any units. `fitted_as` holds their places in the fit, -1 for new ones."""
        groups = [(levels, summary.groups[levels.term].codes) for levels in self.columns]
        effect = np.sum([levels.effects_for(group) for levels, group in groups], axis=0)
        doubt = np.sum([levels.doubts_for(group) for levels, group in groups], axis=0)
        has_data = summary.weight > 0
        residual = np.where(has_data, summary.mean - self.centre - effect, 0)
        trust = has_data / (self.variance + self.noise * inverse(summary.weight))
        return Hearsay(effect, doubt, residual, trust).but(self.fitted, fitted_as)

    def leaning(self, hearsay: Hearsay) -> Floats:
        """Return the share of each unit's estimate that comes from its kind."""
        return 1 - self.variance * hearsay.trust


def _evidence(sample: Sample) -> tuple[Floats, Floats]:
    """Return each unit's value and its noise; NaN without data. Periods' shocks are left out."""
    summary, rows = sample.summary, sample.rows
    value, noise = np.full((2, len(summary)), np.nan)
    if (has_data := summary.weight > 0).any():
        units = summary.take(has_data)
        variance, degrees = units.family.moderated_variance(units), np.maximum(units.count - 1, 4)
        value[has_data], noise[has_data] = units.family.with_noise(units, variance, degrees)
    if rows is not None and rows.period is not None and is_shifted(summary) and has_data.any():
        seen = rows.where(np.isfinite(rows.weight))
        assert seen.period is not None
        cells = Cells.pool(seen.unit, seen.period, seen.value, seen.weight, seen.n_units)
        if len(cells):
            shock = Shocks.fit(cells, rows.n_periods).effect[cells.period]
            value -= cells.total(cells.weight * shock) * inverse(cells.total_weight)
    return value, noise


def is_shifted(summary: Summary) -> bool:
    """Return whether a kind's effect adds to the target, which has no special value to keep."""
    family = summary.family
    is_mean = family.effect_scale is None and not (family.is_ratio or family.is_positive)
    return is_mean and family.null_value is None


def _with_unknown(group: Factor) -> tuple[Integers, int]:
    """Return the codes and their number, with a kind of its own for each unit without a label."""
    is_missing, size = group.codes < 0, len(group.levels)
    codes = np.where(is_missing, size + np.cumsum(is_missing) - 1, group.codes)
    return codes, size + int(is_missing.sum())


def _fit_robustly(
    units: Summary, value: Floats, noise: Floats, groups: list[tuple[Integers, int]]
) -> tuple[MixedFit, Floats]:
    """Return the model and each unit's doubt. Numeric covariates are allowed for, and stay in."""
    known = np.ma.masked_invalid(units.covariates)
    between = np.column_stack([np.ones(len(units)), (known - known.mean(axis=0)).filled(0)])
    codes, nothing, stray = np.arange(len(units)), np.empty((len(units), 0)), np.zeros(len(units))
    for _ in range(_ROBUST_FITS):
        data = MixedData(codes, value, 1 / (noise + stray), nothing, between, groups)
        model = fit_mixed_model(data, degrees=0, least_noise=1)
        doubt = np.sum([fit.error for fit in model.factors], axis=0)
        residual = model.residual * (1 + model.trust * doubt)
        stray = np.maximum((residual / _STRAY) ** 2 - model.unit_variance - noise - doubt, 0)
        if not stray.any():
            break
        stray *= _STRAY
    return model, doubt
