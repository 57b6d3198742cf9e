"""Controls, factors and period shocks, fitted on the link scale together with the units' effects.

Each column of labels in turn gets its conjugate posterior means given all the other effects, under
a prior fitted to it. So sparse levels are shrunk, and a level without events stays finite. Slopes
take Newton steps on the controls' variation within units.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.optimize import brentq

from nest_core.arrays import Floats, Integers
from nest_core.counts.dispersion import Dispersion, Scatter
from nest_core.counts.rows import CountRows
from nest_core.likelihoods.counts import RoughPrior
from nest_core.panel.outlook import forecast_shock

_MOST_SWEEPS = 60
_WEIGHED_AT = 3
"""The sweep after which the rows' dispersion is measured."""
_TOLERANCE = 1e-3
_FARTHEST = 25.0


@dataclass(frozen=True)
class Offsets:
    """What is added to a row's link. Zero stands for the cohort's usual mix of rows.

    Attributes:
        usual: each control's mean, which stands in for a missing value.
        slopes: on the controls, and then on whether each is missing.
        levels: the effects of each column of `CountRows.labels`.
        units: the prior of the units' effects.
        weight: the size of each period.
        expected: the shock that the periods' effects are measured from.
        error: how far that forecast may miss.
    """

    usual: Floats
    slopes: Floats
    levels: list[Floats]
    intercept: float
    units: RoughPrior
    weight: Floats
    expected: float
    error: float

    @classmethod
    def fit(cls, rows: CountRows, horizon: int | None) -> Self:
        """Fit the effects. With a `horizon`, zero stands for the shock expected that far ahead."""
        is_known = ~np.isnan(rows.controls)
        usual = rows.size @ np.nan_to_num(rows.controls) / np.maximum(rows.size @ is_known, 1e-300)
        fit = _Backfit(rows, _design(rows.controls, usual))
        fit.converge()
        own = fit.centre + fit.own[rows.unit]
        levels: list[Floats] = [level.copy() for level in fit.levels]
        events = rows.size @ rows.law.rate(fit.link)

        def evening(link: Floats) -> float:
            """Return the move at which `link` gives as many events as the full model does."""
            reach = np.abs(fit.link - link).max() + 1
            return brentq(
                lambda move: rows.size @ rows.law.rate(link + move) / events - 1, -reach, reach
            )

        move, expected, error = evening(own), 0.0, 0.0
        weight: Floats = np.empty(0)
        if rows.period is not None:
            shocks, period = levels[-1], rows.labels[:, -1]
            weight = rows.grouped(period, len(shocks)).total(rows.given)
            but_for_shocks = evening(own + shocks[period])
            move, expected = but_for_shocks, move - but_for_shocks
            if horizon is not None:
                expected, error = forecast_shock(shocks, weight, horizon)
            shocks[weight > 0] -= expected
        units = replace(fit.prior, centre=float(fit.centre + move + expected))
        return cls(usual, fit.slopes / fit.scale, levels, -move, units, weight, expected, error)

    def of(self, rows: CountRows) -> Floats:
        """Return each row's offset. A level that is missing, or new, has the usual effect."""
        offset = self.intercept + _design(rows.controls, self.usual) @ self.slopes
        for effect, codes in zip(self.levels, rows.labels.T, strict=True):
            offset += np.append(effect, 0)[np.minimum(codes, len(effect))]
        return np.clip(offset, -_FARTHEST, _FARTHEST)

    def remove(self, rows: CountRows) -> CountRows:
        """Return the rows as they would be without their offsets."""
        offset = self.of(rows)
        if not offset.any():
            return rows
        rate = np.full(rows.n_units, rows.law.rate(np.array(self.units.centre)))
        # Only for trials does it matter at which rate the new rows agree with the old.
        for _ in range(3 * int(rows.law.bound)):
            rate = self.units.rates(rows.shifted(offset, rate).totals())
        return rows.shifted(offset, rate)


def _design(controls: Floats, usual: Floats) -> Floats:
    return np.hstack([np.nan_to_num(controls - usual), np.isnan(controls)])


class _Backfit:
    """The effects so far, as views of one vector, and `link`, their sum for each row."""

    def __init__(self, rows: CountRows, design: Floats) -> None:
        self.rows, self.prior = rows, RoughPrior.fit(rows.totals())
        self.scale = np.where(design.any(axis=0), np.sqrt(np.mean(design**2, axis=0)), 1)
        self.design = design / self.scale
        sizes = [1, rows.n_units, design.shape[1], *(rows.labels.max(axis=0) + 1)]
        self.flat = np.zeros(sum(sizes))
        parts = [self.flat[first:stop] for first, stop in pairwise(np.cumsum([0, *sizes]))]
        self._centre, self.own, self.slopes, *self.levels = parts
        self.shared = slice(1 + rows.n_units, None)
        self._centre[:] = self.prior.centre
        self.link = self._sum()

    @property
    def centre(self) -> float:
        return float(self._centre[0])

    def converge(self) -> None:
        """Sweep until nothing moves, leaping ahead where the moves shrink only slowly."""
        before = None
        for sweep in range(_MOST_SWEEPS):
            start = self.flat.copy()
            self._sweep()
            move = self.flat - start
            now = move[self.shared]
            if sweep <= _WEIGHED_AT:
                if sweep == _WEIGHED_AT:
                    self._weigh()
            elif np.abs(now).max(initial=0) < _TOLERANCE / (1 if before is not None else 4):
                return
            elif before is None:
                before = now
            else:
                ratio = np.clip(now @ before / (before @ before), 0, 0.95)
                self.flat += move * min(ratio / (1 - ratio), 1 / np.abs(move).max())
                self.link, before = self._sum(), None

    def _sum(self) -> Floats:
        link = self.centre + self.own[self.rows.unit] + self.design @ self.slopes
        for effect, codes in zip(self.levels, self.rows.labels.T, strict=True):
            link += np.append(effect, 0)[codes]
        return np.clip(link, *self.rows.law.link_range)

    def _sweep(self) -> None:
        for effect, codes in zip(self.levels, self.rows.labels.T, strict=True):
            if (codes >= 0).any():
                self._refit(effect, codes % (len(effect) + 1), may_be_equal=True)
        if self.design.size:
            self._step_slopes()
        self.prior = self._refit(self.own, self.rows.unit, may_be_equal=False)

    def _refit(self, effect: Floats, codes: Integers, may_be_equal: bool) -> RoughPrior:
        """Update one column's effects, given the others. Return their prior."""
        law, own = self.rows.law, self.centre + np.append(effect, 0)
        rows = self.rows.grouped(codes, len(own)).shifted(self.link - own[codes], law.rate(own))
        counts = rows.totals().take(slice(-1))
        prior = RoughPrior.fit(counts, may_be_equal=may_be_equal)
        effect[:] = law.link(prior.rates(counts)) - prior.centre
        effect[np.abs(effect) < 1e-6] = 0
        self._centre[:] = prior.centre
        self.link = self.link + (self.centre + np.append(effect, 0) - own)[codes]
        return prior

    def _step_slopes(self) -> None:
        rows, rate = self.rows, self.rows.law.rate(self.link)
        weight = rows.size * rows.law.variance(rate)
        totals = np.maximum(rows.total(weight), 1e-300)
        means = np.column_stack([rows.total(weight * x) / totals for x in self.design.T])
        within = self.design - means[rows.unit]
        # A weak normal prior keeps a slope finite where its control separates the outcomes.
        gram = (within.T * weight) @ within + np.eye(len(self.slopes)) / 16
        step = np.linalg.solve(gram, within.T @ (rows.events - rows.size * rate) - self.slopes / 16)
        step /= max(1, np.abs(within @ step).max() / 3)
        self.slopes += step
        self.own -= means @ step
        self.link = self._sum()

    def _weigh(self) -> None:
        """Let rows that vary beyond their law count for less, so that a few can't decide."""
        rows, own = self.rows, self.centre + self.own
        likely = rows.law.rate(own)
        dispersion = Dispersion.fit(
            Scatter.of(rows.shifted(self.link - own[rows.unit], likely), likely)
        )
        if dispersion:
            self.rows = rows.weighted(dispersion.weights(rows, rows.law.rate(self.link)))
