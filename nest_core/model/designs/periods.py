"""Means with a time: each period's shock is taken out, and units may drift."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.model.designs.design import Design, Reduced, replicates, usual_wait
from nest_core.model.fence import Fence
from nest_core.model.forecast import MOST_CELLS, Forecaster
from nest_core.model.ranked import Replicated
from nest_core.panel.calendar import FittedPeriods
from nest_core.panel.cells import Cells
from nest_core.panel.outlook import forecast_shock
from nest_core.panel.shocks import Shocks
from nest_core.panel.steady import describe_average, steady_summary
from nest_core.records.tuning import Effect
from nest_core.validation.splitters import some_units

_REPLICATED = 0.25
"""Degrees of freedom within cells, a cell, from which the noise is measured and not inferred."""
_NO_TIME = (
    "The new units have no time, so their estimates don't allow for good and bad periods, or for "
    "change over time."
)


@dataclass(frozen=True)
class Periods(Design):
    """The shocks, and the filter of what is left.

    Attributes:
        outlook: the shock expected in the periods to come.
        is_replicated: whether a unit's good and bad periods can be told from noise.
    """

    shocks: Shocks
    outlook: float
    fence: Fence
    filter: Forecaster
    is_future: bool
    is_replicated: bool

    @classmethod
    def fit(cls, sample: Sample, settings: Settings) -> tuple[Self, Reduced]:
        rows, is_future = sample.rows, settings.aim != "past"
        assert rows is not None and sample.history is not None
        horizon, fence = settings.horizon or usual_wait(rows), Fence.fit(sample.summary)
        rows = rows.of_units(np.flatnonzero(~fence.is_wild(sample.summary)))
        shocks = Shocks.fit(Cells.of(rows), sample.history.n_periods)
        outlook, error = forecast_shock(shocks.effect, shocks.weight, horizon)
        rows = rows.of_units(some_units(rows, MOST_CELLS, MOST_CELLS, settings.seed))
        cells = Cells.of(_without_shocks(rows, shocks, shocks.effect, outlook * is_future))
        is_replicated = bool(cells.degrees.sum() > _REPLICATED * len(cells))
        design = cls(
            shocks,
            outlook,
            fence,
            Forecaster.fit(cells, rows.covariates, horizon),
            is_future,
            is_replicated,
        )
        reduced = design.reduce(sample, settings, design.calendar(sample))
        if is_future and error**2 > design.filter.typical_variance(cells) / 4:
            note = (
                "All units rise and fall together from period to period, and forecasts of that "
                f"typically miss by {error:.2g}. The intervals leave that out, so next period's "
                "true values may miss them more often."
            )
            reduced = reduced._replace(notes=(note,))
        return design, reduced

    @property
    def forecaster(self) -> Forecaster | None:
        return self.filter if self.is_future else None

    def calendar(self, fitted: Sample) -> FittedPeriods:
        assert fitted.history is not None
        return FittedPeriods.of(fitted.history, self.shocks.effect, self.outlook)

    def effects(self, calendar: FittedPeriods | None) -> tuple[Effect, ...]:
        assert calendar is not None
        return calendar.effects(self.shocks.weight)

    def reduce(self, sample: Sample, settings: Settings, calendar: FittedPeriods | None) -> Reduced:
        given, move = sample.statistics, self.outlook * self.is_future
        if sample.rows is None or sample.rows.period is None:
            return Reduced(given.replace(mean=given.mean + move), notes=(_NO_TIME,))
        assert calendar is not None
        rows, shock, notes = calendar.place(sample.rows)
        rows = _without_shocks(rows, self.shocks, shock, move)
        cells, model = Cells.of(rows), self.filter.model
        average = describe_average(model, cells, self.is_replicated and not self.is_future)
        steady, efficiency = steady_summary(rows, model.noise, average, settings.half_life)
        single = None if replicates(sample) is None else Replicated(rows, efficiency)
        projection = None
        if self.is_future:
            is_wild = self.fence.is_wild(given) & (self.fence.lone_chance(given) < 0.5)
            projection = self.filter.project(cells, rows.covariates, len(shock)).but_for(is_wild)
        return Reduced(_with_noise(steady, given), single, projection=projection, notes=notes)

    def comparable(self, rows: Rows, summary: Summary, calendar: FittedPeriods | None) -> Summary:
        if calendar is None:
            return summary
        rows, shock, _ = calendar.place(rows)
        return _without_shocks(rows, self.shocks, shock, self.outlook * self.is_future).summarise()


def _without_shocks(rows: Rows, shocks: Shocks, effect: Floats, expected: float) -> Rows:
    """Return the rows as they would be, had every period's shock been the `expected` one."""
    loading = shocks.loadings(Cells.of(rows), effect)[rows.unit] if shocks.growth else 1
    return replace(rows, value=rows.value - loading * (effect[rows.period] - expected))


def _with_noise(steady: Summary, given: Summary) -> Summary:
    """Keep the stand-ins for units without rows, and a trace of noise where shocks explain all."""

    def column(name: str) -> Floats:
        return np.where(steady.weight > 0, getattr(steady, name), getattr(given, name))

    steady = steady.replace(**{name: column(name) for name in ("mean", "weight", "count")})
    trace = (1e-9 * np.maximum(np.abs(steady.mean), 1e-30)) ** 2 * steady.weight
    return steady if steady.has_variance.any() else steady.replace(variance=trace)
