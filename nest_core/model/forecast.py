"""From the posterior of a unit's average so far to that of its next periods, in any family.

The Kalman filter runs on the link scale. Its forecast is stacked with two others by backtests,
and then moved as far as the mixture prior's average so far differs from the filter's own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask, join
from nest_core.data.estimates import MIN_UNITS
from nest_core.data.summary import Summary
from nest_core.panel.cells import Cells
from nest_core.panel.filter import Evidence, StateSpace
from nest_core.panel.likelihood import fit_state_space, regress_levels
from nest_core.panel.steady import describe_average
from nest_core.priors.moderation import Moderation, student_inflation
from nest_core.priors.posterior import Posterior
from nest_core.priors.terms import Standardiser
from nest_core.validation.splitters import origins
from nest_core.validation.stacking import stack

FORECASTS = ("filter", "robust_filter", "trend")
_PRICES = np.array([0.0, 0.0, 4.0])
"""The log odds beforehand against giving each forecast all the weight."""
_BACKTESTS = 4
_FAR, _WINSORISED = 4.0, 1.5
"""In deviations: the farthest that a unit lies from its prior, and a cell from its unit."""
MOST_CELLS = 60_000
"""A larger panel's filter is fitted to a random subsample of its units."""


class Projection(NamedTuple):
    """A forecast of θ, as a function of the true average so far.

    Attributes:
        mean: the forecast, were the average `baseline`.
        slope: how far it follows the average.
        variance: what is left given the average.
        unshrunk: the part of `mean` and `baseline` that takes the unit's own data at their word.
    """

    mean: Floats
    baseline: Floats
    slope: Floats
    variance: Floats
    unshrunk: Floats

    def but_for(self, units: Mask) -> "Projection":
        """Return it with some units' forecasts left at their average so far."""
        return self._replace(
            mean=np.where(units, self.baseline, self.mean), slope=np.where(units, 1, self.slope)
        )

    def of(self, past: Posterior, is_fixed: bool = False) -> Posterior:
        """Return the future's posterior. `is_fixed` keeps the past's mean, as a half-life asks."""
        gap = past.mean - self.baseline
        # That part goes first, and in full, where the mixture prior doesn't believe it.
        undone = np.clip(gap, np.minimum(-self.unshrunk, 0), np.maximum(-self.unshrunk, 0))
        moved = self.mean + undone + self.slope * (gap - undone)
        # The two rules may disagree over one wild value, and their difference would then mislead.
        mean = np.clip(moved, np.minimum(self.mean, past.mean), np.maximum(self.mean, past.mean))
        if is_fixed:
            return past.moved(past.mean, self.slope, self.variance + (mean - past.mean) ** 2)
        return past.moved(mean, self.slope, self.variance)


@dataclass(frozen=True)
class Forecaster:
    """What is learnt from a panel whose shocks are out.

    Attributes:
        centre: taken off the values, so that they keep their digits.
        slopes: of the levels' prior centre, on a constant and the covariates.
        moderation: the prior of a unit's own scale; None where the family gives the noise.
        weights: of the `FORECASTS`.
    """

    horizon: int
    centre: float
    covariates: Standardiser
    model: StateSpace
    slopes: Floats
    moderation: Moderation | None
    weights: Floats

    @classmethod
    def fit(
        cls, cells: Cells, covariates: Floats, horizon: int, noise: float | None = None
    ) -> Self:
        """`noise` is the variance of a cell of weight one, where that is known."""
        centre, scales = (
            float(np.average(cells.value, weights=cells.weight)),
            Standardiser.fit(covariates),
        )
        centred, design = cells.with_values(cells.value - centre), _design(scales, covariates)
        model = fit_state_space(centred, design, noise)
        evidence = model.evidence(centred)
        slopes, weights = (
            regress_levels(model, evidence, design)[0],
            np.eye(len(FORECASTS))[0],
        )
        fitted = cls(horizon, centre, scales, model, slopes, None, weights)
        if noise is None and (own := _own_scale(model, centred, evidence)).has_variance.any():
            fitted = replace(fitted, moderation=Moderation.fit(own))
        return replace(fitted, weights=fitted._stacked(cells, covariates))

    def project(self, cells: Cells, covariates: Floats, end: int) -> Projection:
        """Forecast `horizon` periods, from the period `end` on."""
        panel = _Panel(self, cells, covariates, end)
        forecasts, baselines = panel.forecasts()
        share, (variance, error, _) = self.weights[:2].sum(), panel.average
        future, slope = panel.future, panel.slope
        left = np.maximum(future.variance - slope**2 * variance * error / (variance + error), 0)
        # The trend isn't shrunk, so only the filters give way to a better average.
        baseline = self.weights[:2] @ baselines + (1 - share) * panel.cells.mean(panel.cells.value)
        far = share * (panel.prior_mean - panel.centre)
        far += (1 - share) * (panel.cells.mean(panel.cells.value) - panel.centre)
        return Projection(
            self.centre + self.weights @ forecasts,
            self.centre + baseline,
            slope,
            left * panel.scale,
            far * error / (variance + error),
        )

    def typical_variance(self, cells: Cells) -> float:
        """Return the median variance of the filter's forecasts."""
        wait = np.ones(cells.n_units)
        return float(
            np.median(
                self.model.forecast(self.model.evidence(cells), 0, wait, self.horizon).variance
            )
        )

    def _stacked(self, cells: Cells, covariates: Floats) -> Floats:
        """Return the weights that best forecast the units' distances from each other."""
        parts = []
        for origin in origins(int(cells.period.max()) + 1, self.horizon, None, _BACKTESTS):
            kept = cells.where(cells.period < origin)
            held = cells.where((cells.period >= origin) & (cells.period < origin + self.horizon))
            if len(units := np.flatnonzero(held.count * kept.count)) < MIN_UNITS:
                continue
            misses = (
                _Panel(self, kept, covariates, origin).forecasts()[0] - held.mean(held.value)
            )[:, units]
            weight = held.total_weight[units]
            misses = (misses - np.average(misses, axis=1, weights=weight)[:, None]) * np.sqrt(
                weight
            )
            # Every backtest counts by its units, however turbulent it was.
            misses /= np.sqrt(np.mean(misses[0] ** 2)) or 1
            parts.append((misses.T, units, np.full(len(units), origin)))
        if not parts:
            return self.weights
        misses, units, backtests = join(parts)
        return stack(misses.T, units, backtests, _PRICES)


class _Panel:
    """A forecaster applied to some units. Values are distances from its centre."""

    def __init__(self, fitted: Forecaster, cells: Cells, covariates: Floats, end: int) -> None:
        self.fitted, self.model = fitted, fitted.model
        self.cells = cells.with_values(cells.value - fitted.centre)
        self.average = describe_average(self.model, self.cells, is_passing_real=False)
        # One normal prior would drag a far unit toward the rest, so its centre follows it.
        self.centre = centre = _design(fitted.covariates, covariates) @ fitted.slopes
        own, reach = (
            self.cells.mean(self.cells.value),
            _FAR * np.sqrt(self.average.variance + self.average.error),
        )
        self.prior_mean = np.clip(centre, own - reach, own + reach)
        self.wait = np.maximum(end - cells.last(cells.period), 1)
        self.evidence = self.model.evidence(self.cells)
        self.future = self.model.forecast(self.evidence, self.prior_mean, self.wait, fitted.horizon)

    @cached_property
    def scale(self) -> Floats:
        """Each unit's own variances over the model's: moderated, and widened as Student's t is."""
        moderation = self.fitted.moderation
        if moderation is None:
            return np.ones(self.cells.n_units)
        own = _own_scale(self.model, self.cells, self.evidence)
        return moderation.apply(own) * student_inflation(moderation.degrees + own.count - 1)

    @property
    def slope(self) -> Floats:
        """The regression of the future on the true average so far, given the cells."""
        model, evidence = self.model, self.evidence
        pull = 1 / (1 + model.lasting * evidence.precision)
        gain = 1 - pull + pull * model.kept(self.wait, self.fitted.horizon) * evidence.pull
        unexplained = 1 - self.average.error * evidence.precision * pull
        return np.where(
            self.cells.count > 0, np.clip((gain + 1e-9) / (np.abs(unexplained) + 1e-9), 0, 1), 1
        )

    def forecasts(self) -> tuple[Floats, Floats]:
        """Return the `FORECASTS`, and the two filters' own estimates of the average so far."""
        cells, model, plain = self.cells, self.model, self.future.mean
        variance, error, _ = self.average

        def linear(values: Floats) -> Floats:
            return self.prior_mean + (cells.mean(values) - self.prior_mean) * variance / (
                variance + error
            )

        own = cells.spread(baseline := linear(cells.value))
        reach = _WINSORISED * np.sqrt(model.noise / cells.weight + model.passing + model.drifting)
        drawn = cells.with_values(np.clip(cells.value, own - reach, own + reach))
        robust = model.forecast(
            model.evidence(drawn), self.prior_mean, self.wait, self.fitted.horizon
        ).mean
        last = cells.edges[1:] - 1
        first = np.maximum(last - 2, cells.edges[:-1]).clip(max=len(cells) - 1)
        latest = np.where(cells.count > 0, cells.value[last], plain)
        rise = np.where(cells.count > 1, latest - cells.value[first], 0)
        rate = rise / np.maximum(cells.period[last] - cells.period[first], 1)
        trend = latest + rate * (self.fitted.horizon + 1) / 2
        return np.array([plain, robust, trend]), np.array([baseline, linear(drawn.value)])


def _design(scales: Standardiser, covariates: Floats) -> Floats:
    return np.column_stack([np.ones(len(covariates)), scales(covariates)])


def _own_scale(model: StateSpace, cells: Cells, evidence: Evidence) -> Summary:
    count = cells.count + cells.degrees
    squares = evidence.misfit + cells.squares / model.noise
    return Summary(np.zeros(len(count)), squares / np.maximum(count - 1, 1), count)
