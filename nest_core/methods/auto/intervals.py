"""Posteriors for a blend, from its own held-out errors and no assumption of normal noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from nest_core.arrays import Floats, Integers, Mask, Selection, quantiles
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary
from nest_core.methods.auto.candidates import FEW, Guesses, PlainRules
from nest_core.validation.scoring import Scorecard

_SCORES = np.linspace(-3, 3, 13)
_MOST_SKEW = 0.35
_TAIL_DOUBT = 0.1
_LEVEL_SHARE = 0.5
"""The share of the noise's growth with the level that the prior's spread has too."""
_MANY_DEGREES = 300
_FEWEST_ENTRIES = 20
_FEWEST_OWN_DEGREES = 8
_SCALE_DOUBT = 0.3
"""The share by which the plain rule's own variance is thought to miss, before any evidence."""


@dataclass(frozen=True)
class SkewedLaws:
    """mean + sd·(exp(κt − κ²/2) − 1)/√(exp(κ²) − 1), for a Student's t, kept within bounds."""

    mean: Floats
    sd: Floats
    skew: Floats
    degrees: float
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def take(self, units: Selection) -> Self:
        columns = (self.mean[units], self.sd[units], self.skew[units])
        return type(self)(*columns, self.degrees, self.bounds)

    def cdf(self, value: Floats) -> Floats:
        skew, unit = self._shape
        growth = np.maximum((value - self.mean) / unit, -1 + 1e-16)
        score = np.log1p(growth) / skew + skew / 2
        below = ndtr(score) if self.degrees > _MANY_DEGREES else stdtr(self.degrees, score)
        return np.where(value < self.bounds[0], 0, np.where(value < self.bounds[1], below, 1))

    def quantile(self, probability: float) -> Floats:
        is_normal = self.degrees > _MANY_DEGREES
        score = ndtri(probability) if is_normal else stdtrit(self.degrees, probability)
        skew, unit = self._shape
        return np.clip(self.mean + unit * np.expm1(skew * (score - skew / 2)), *self.bounds)

    @cached_property
    def _shape(self) -> tuple[Floats, Floats]:
        skew = np.where(np.abs(self.skew) < 1e-6, 1e-6, self.skew)
        return skew, self.sd * np.sign(skew) / np.sqrt(np.expm1(skew**2))


@dataclass(frozen=True)
class ErrorModel:
    """How an estimate's error differs from the plain rule's average.

    Attributes:
        levels: the estimates at normal scores from −3 to 3.
        by_level: the log variance there. Where noise grows with the level, as costs' does, so
            does the posterior's variance, and it leans that way.
        by_own: the power of the unit's own moderated variance in its noise, and a constant.
        by_count: a last factor from the held-out errors, for most units and for those of one
            or two replicates.
        degrees: those on which the noise and the spread between units rest.
        floor, ceiling: a value at which replicates pile up, such as a cost of zero.
    """

    levels: Floats
    by_level: Floats
    by_own: Floats
    by_count: Floats
    degrees: float
    floor: float | None
    ceiling: float | None

    @classmethod
    def assumed(cls, rules: PlainRules, units: Summary, rows: Rows | None, power: float) -> Self:
        """Return the model before anything is held out."""
        degrees = np.inf if units.family.nominal_variance else float(np.sum(units.count - 1))
        if not rows:
            # Each unit's own noise is in doubt too, and makes about half of its error.
            own = rules.moderation.degrees + float(np.median(units.count - 1))
            degrees = min(degrees, max(2 * own, _FEWEST_OWN_DEGREES))
        floor, ceiling = (
            _pile(rows, float(end(rows.value))) if rows else None for end in (np.min, np.max)
        )
        # A moderated variance is on average less than the true one.
        shares = rules.moderation.apply(units)[~rules.is_gross(units)] / rules.pooled
        constant = -np.log(np.mean(shares**power))
        flat = (_SCORES, 0 * _SCORES, np.array([power, constant]), np.ones(2))
        return cls(*flat, float(np.clip(degrees, 1, 2 * len(units))), floor, ceiling)

    @property
    def bounds(self) -> tuple[float, float]:
        floor, ceiling = self.floor, self.ceiling
        return -np.inf if floor is None else floor, np.inf if ceiling is None else ceiling

    def with_noise(self, card: Scorecard, estimate: Floats, held: Floats, own: Floats) -> Self:
        """Fit the noise of held-out values of weight `held`, given their units' `own` variances."""
        levels = quantiles(estimate, ndtr(_SCORES))
        squares = held * (card.held_out - estimate) ** 2
        squares /= squares.mean() or 1
        score = np.interp(estimate, levels, _SCORES)
        by_level = _curves(_SCORES) @ _log_linear(squares, _curves(score), card.unit)
        by_level -= np.log(np.mean(np.exp(np.interp(score, _SCORES, by_level))))
        of_level = np.interp(score, _SCORES, by_level)
        rest = np.log(own) - of_level
        [power] = _log_linear(squares / np.exp(of_level), rest[:, None], card.unit).clip(0, 1)
        constant = -np.log(np.mean(np.exp(power * rest + of_level)))
        return replace(self, levels=levels, by_level=by_level, by_own=np.array([power, constant]))

    def calibrated(self, card: Scorecard, found: Floats, assumed: Floats, is_few: Mask) -> Self:
        """Scale the `assumed` variances toward the errors that were `found` in held-out data.

        Those are right only on average over units picked without a look at their values.
        """
        factors = np.ones(2)
        for index, alike in enumerate((~is_few, is_few)):
            if alike.sum() >= _FEWEST_ENTRIES:
                excess = found[alike].sum() / assumed[alike].sum() - 1
                error = card.take(alike).standard_error((found - assumed)[alike])
                error /= assumed[alike].sum()
                # Held-out data that miss a long tail show both a small error and a small spread.
                error *= 1 if excess > 0 else 2
                doubt = max(_SCALE_DOUBT**2, excess**2 - 4 * error**2)
                factors[index] = max(1 + excess * doubt / (doubt + error**2), min(error, 1), 0.05)
        return replace(self, by_count=factors)

    def variance(
        self, rules: PlainRules, own: Floats, weight: Floats, estimate: Floats, uses_own: Floats
    ) -> Floats:
        """Return the errors of units with these moderated variances, before the last factor."""
        of_level = np.interp(estimate, self.levels, self.by_level)
        of_own = self.by_own[0] * (np.log(own / rules.pooled) - of_level) + self.by_own[1]
        # The prior is least sure in its tails.
        tails = 1 + _TAIL_DOUBT * (np.interp(estimate, self.levels, _SCORES) ** 2 - 1)
        variance = rules.robust.variance(
            weight, np.exp(of_own + (1 - _LEVEL_SHARE) * of_level), uses_own
        )
        return variance * np.exp(_LEVEL_SHARE * of_level) * tails

    def spread(
        self,
        rules: PlainRules,
        guesses: Guesses,
        weight: Floats,
        estimate: Floats,
        uses_own: Floats,
    ) -> tuple[Floats, Floats]:
        """Return each unit's posterior variance and skew."""
        variance = self.variance(rules, guesses.variance, weight, estimate, uses_own)
        variance += guesses.plain.doubt
        variance *= self.by_count[(guesses.kind == FEW).astype(int)]
        # For the usual conjugate priors, κ is about the slope of the posterior's deviation.
        step = np.maximum(np.gradient(self.levels), 1e-9 * np.sqrt(rules.pooled))
        slope = np.interp(estimate, self.levels, np.gradient(self.by_level) / step) / 2
        return variance, np.clip(slope * np.sqrt(variance), -_MOST_SKEW, _MOST_SKEW)


def _pile(rows: Rows, end: float) -> float | None:
    """Return an extreme value if many units have it."""
    n_units = len(np.unique(rows.unit[rows.value == end]))
    return float(end) if n_units > max(4, rows.n_units / 50) else None


def _curves(score: Floats) -> Floats:
    return np.column_stack([score, (score**2 - 1) / 4])


def _log_linear(squares: Floats, columns: Floats, unit: Integers) -> Floats:
    """Return the slopes of a gamma regression, less what luck would give."""
    design = np.column_stack([np.ones(len(squares)), columns - columns.mean(axis=0)])
    inverse = np.linalg.pinv(design.T @ design + 1e-6 * np.eye(design.shape[1]))
    slopes = np.zeros(design.shape[1])
    for _ in range(12):
        excess = squares * np.exp(-design @ slopes) - 1
        step = inverse @ (design.T @ excess)
        slopes += step / max(1, 2 * np.abs(step).max())
    scores = np.array([np.bincount(unit, column * excess) for column in design.T])
    errors = np.diag(inverse @ (scores @ scores.T) @ inverse) + 2 * np.diag(inverse)
    return (slopes * np.maximum(0, 1 - errors / np.maximum(slopes**2, 1e-300)))[1:]
