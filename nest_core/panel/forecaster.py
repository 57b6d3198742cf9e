"""A panel of means: its shocks, its state-space model, and several forecasts from them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample
from nest_core.data.summary import Summary
from nest_core.panel.calendar import Placed
from nest_core.panel.cells import Cells
from nest_core.panel.design import Design
from nest_core.panel.filter import Evidence, Forecast, StateSpace
from nest_core.panel.likelihood import MOST_CELLS, fit_state_space, regress_levels
from nest_core.panel.outlook import forecast_shock
from nest_core.panel.shocks import Shocks
from nest_core.panel.steady import Average, describe_average, steady_sample
from nest_core.priors.moderation import Moderation

_WINSOR_SPREADS = 2.0
_FENCE_RANGES = 5.0
_REPLICATED = 0.25
"""Degrees of freedom within cells, a cell, from which the noise is measured and not inferred."""


@dataclass(frozen=True)
class Forecaster:
    """All that is learnt from a panel. Values are distances from the shocks' centre.

    Attributes:
        outlook, outlook_error: the shock expected in the next `horizon` periods.
        fence: a unit with a cell outside these limits plays no part in the fit.
        slopes: the coefficients of the levels' prior centre.
        doubt: a variance between units that is too small to be seen.
        moderation: the prior of a unit's own noise, over the model's.
        clipped_mean, clipped_share: what winsorising takes off the mean, and leaves of the squares.
    """

    shocks: Shocks
    horizon: int
    outlook: float
    outlook_error: float
    fence: Floats
    design: Design
    model: StateSpace
    is_replicated: bool
    slopes: Floats
    doubt: float
    moderation: Moderation
    clipped_mean: float = 0.0
    clipped_share: float = 1.0

    @classmethod
    def fit(cls, rows: Rows, some: Rows, horizon: int, seed: int, most: int = MOST_CELLS) -> Self:
        """Fit the shocks to `rows`, and the rest to `some` of their units."""
        cells = Cells.of(rows)
        fence = _fence(cells)
        shocks = Shocks.fit(cells.of_units(_is_inside(cells, fence)), rows.n_periods)
        outlook = forecast_shock(shocks.effect, shocks.weight, horizon)

        some = some.of_units(np.flatnonzero(_is_inside(Cells.of(some), fence) & (some.count > 0)))
        cells, design = Cells.of(some), Design.fit(some.covariates)
        cells = cells.with_values(cells.value - shocks.centre - shocks.effect[cells.period])
        matrix = design.matrix(some.covariates)
        model = fit_state_space(cells, matrix, seed, most)
        evidence = model.evidence(cells)
        slopes, weight = regress_levels(model, evidence, matrix)
        fitted = cls(
            *(shocks, horizon, *outlook, fence, design, model),
            is_replicated=bool(cells.degrees.sum() > _REPLICATED * len(cells)),
            slopes=slopes,
            doubt=float(1 / np.linalg.norm(weight)),
            moderation=_fit_moderation(_own_noise(model, cells, evidence)),
        )
        return fitted._with_clipping(Outlooks(fitted, Placed(some, shocks.effect)))

    def _with_clipping(self, outlooks: "Outlooks") -> Self:
        weight, (_, miss, clipped) = outlooks.rows.weight, outlooks.winsorised()
        share = (weight @ clipped**2) / ((weight @ miss**2) or 1)
        mean = np.average(miss - clipped, weights=weight)
        return replace(self, clipped_mean=float(mean), clipped_share=float(share) or 1.0)


class Outlooks:
    """A forecaster applied to some units. Results are distances from the cohort's centre."""

    def __init__(self, forecaster: Forecaster, placed: Placed, aim: str = "future") -> None:
        rows, self.fitted, self.model = placed.rows, forecaster, forecaster.model
        self.aim, self.end = aim, len(placed.shock)
        self.shock = forecaster.shocks.centre + placed.shock
        self.rows = replace(rows, value=rows.value - self.shock[rows.period])
        self.centre = forecaster.design.matrix(rows.covariates) @ forecaster.slopes

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.rows)

    @cached_property
    def average(self) -> Average:
        is_passing_real = self.aim == "past" and self.fitted.is_replicated
        return describe_average(self.model, self.cells, is_passing_real)

    @cached_property
    def scale(self) -> Floats:
        """Each unit's own noise over the model's, moderated."""
        return self.fitted.moderation.apply(_own_noise(self.model, self.cells, self._evidence))

    @cached_property
    def plain(self) -> Forecast:
        return self._forecast(self._evidence, self.centre)

    @cached_property
    def scaled(self) -> Forecast:
        """The forecast with each unit's own noise."""
        return self._forecast(self.model.evidence(self.cells, self.scale), self.centre)

    @property
    def is_wild(self) -> Mask:
        cells = self.cells.with_values(self.cells.value + self.shock[self.cells.period])
        return ~_is_inside(cells, self.fitted.fence)

    def steady(self, centre: float, half_life: float | None) -> Sample:
        """Return the sample for a rule without a time, with the cohort at `centre`."""
        rows = replace(self.rows, value=self.rows.value + centre)
        return steady_sample(rows, self.model.noise, self.average, half_life)

    def carried(self, so_far: Floats) -> Floats:
        """Return the forecast, given a better estimate of each unit's true average so far.

        The filter's forecast moves with the distance from its own, normal, estimate of that.
        """
        model, cells = self.model, self.cells
        if not model.drifting:
            return so_far
        kept = model.kept(np.arange(self.end + 1.0), self.fitted.horizon)
        covariance = model.lasting + model.drifting * cells.mean(kept[self.end - cells.period])
        slope = np.minimum(covariance / self.average.variance, 1)
        return self.plain.mean + slope * (so_far - self._linear)

    def about(self, centre: Floats) -> Floats:
        """Return the forecast of units whose levels have other prior centres."""
        return self._forecast(self._evidence, centre).mean

    def robust(self) -> Floats:
        """Return the forecast from winsorised replicates."""
        own, _, clipped = self.winsorised()
        value = own + clipped + self.fitted.clipped_mean
        is_pooled = len(self.cells) < len(value)
        cells = (
            Cells.of(replace(self.rows, value=value))
            if is_pooled
            else self.cells.with_values(value)
        )
        scale = np.full(cells.n_units, self.fitted.clipped_share)
        return self._forecast(self.model.evidence(cells, scale), self.centre).mean

    def winsorised(self) -> tuple[Floats, Floats, Floats]:
        """Return each row's fitted value, its miss, and that miss drawn in."""
        model, own = self.model, self._linear[self.rows.unit]
        miss = self.rows.value - own
        reach = model.noise / self.rows.weight + model.passing + model.drifting
        reach = _WINSOR_SPREADS * np.sqrt(reach)
        return own, miss, np.clip(miss, -reach, reach)

    @cached_property
    def _evidence(self) -> Evidence:
        return self.model.evidence(self.cells)

    @cached_property
    def _linear(self) -> Floats:
        variance, error, _ = self.average
        distance = self.cells.mean(self.cells.value) - self.centre
        return self.centre + distance * variance / (variance + error)

    def _forecast(self, evidence: Evidence, centre: Floats) -> Forecast:
        wait = self.end - self.cells.last(self.cells.period)
        return self.model.forecast(evidence, centre, wait, self.fitted.horizon)


def _own_noise(model: StateSpace, cells: Cells, evidence: Evidence) -> Summary:
    count = cells.count + cells.degrees
    squares = evidence.misfit + cells.squares / model.noise
    return Summary(np.zeros(len(count)), squares / np.maximum(count - 1, 1), count)


def _fit_moderation(noise: Summary) -> Moderation:
    return Moderation.fit(noise) if noise.has_variance.any() else Moderation(1.0, 1.0)


def _extremes(cells: Cells) -> tuple[Floats, Floats]:
    first = cells.edges[:-1][cells.count > 0]
    return np.minimum.reduceat(cells.value, first), np.maximum.reduceat(cells.value, first)


def _fence(cells: Cells) -> Floats:
    """Return limits far outside the range of all but the most extreme hundredth of the units."""
    lows, highs = map(np.sort, _extremes(cells))
    spared = min(1 + len(lows) // 100, (len(lows) - 1) // 2)
    low, high = lows[spared], highs[-1 - spared]
    if low >= high:
        return np.array([lows[0], highs[-1]])
    return np.array([low, high]) + _FENCE_RANGES * (high - low) * np.array([-1, 1])


def _is_inside(cells: Cells, fence: Floats) -> Mask:
    return cells.total((cells.value < fence[0]) | (cells.value > fence[1])) == 0
