"""Sharpe ratios with a time: the market's luck is taken out, and its noise isn't a fund's own."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.likelihoods.ratio import to_stable
from nest_core.model.designs.design import Design, Reduced
from nest_core.model.forecast import MOST_CELLS, Forecaster
from nest_core.panel.calendar import FittedPeriods
from nest_core.panel.cells import Cells
from nest_core.panel.market import Funds, Loadings, Market
from nest_core.panel.outlook import forecast_shock
from nest_core.records.tuning import Effect
from nest_core.validation.splitters import some_units

_NO_MOMENTUM = 10.0
"""The odds that a market's returns say nothing of its next ones."""
_NO_TIME = (
    "The new units have no time, so their estimates don't allow for the market's ups and downs."
)


@dataclass(frozen=True)
class FundDesign(Design):
    """The market, the shock that is expected of it, which is 0 for the past, and the filter."""

    market: Market
    outlook: float
    filter: Forecaster | None = None

    @classmethod
    def fit(cls, sample: Sample, settings: Settings) -> tuple[Self, Reduced]:
        history, window = _rows(sample)
        n_periods = sample.history.n_periods if sample.history else 0
        market = Market.fit(*_funds(history, window), n_periods)
        design = cls(market, 0.0)
        if settings.aim != "past":
            horizon = settings.horizon or max(history.family.usual_span, round(n_periods / 10))
            design = cls(
                market, forecast_shock(market.shock, market.weight, horizon, _NO_MOMENTUM).mean
            )
            summary, cells = design._without_luck(
                sample.summary, history, window, market.shock, None
            )[:2]
            keep = np.isin(
                np.arange(len(summary)), some_units(window, MOST_CELLS, MOST_CELLS, settings.seed)
            )
            keep &= summary.has_variance
            fitted = Forecaster.fit(cells.of_units(keep), summary.covariates[keep], horizon, 1.0)
            design = replace(design, filter=fitted)
        return design, design.reduce(sample, settings, design.calendar(sample))

    @property
    def forecaster(self) -> Forecaster | None:
        return self.filter

    def calendar(self, fitted: Sample) -> FittedPeriods:
        assert fitted.history is not None
        return FittedPeriods.of(fitted.history, self.market.shock, self.outlook)

    def effects(self, calendar: FittedPeriods | None) -> tuple[Effect, ...]:
        assert calendar is not None
        return replace(calendar, shock=self.market.typical * self.market.shock).effects(
            self.market.weight
        )

    def reduce(self, sample: Sample, settings: Settings, calendar: FittedPeriods | None) -> Reduced:
        if sample.history is None or sample.history.period is None:
            loading = np.full(len(sample.summary), np.nan)
            covariates = np.column_stack([sample.summary.covariates, loading])
            return Reduced(sample.summary.replace(covariates=covariates), notes=(_NO_TIME,))
        assert calendar is not None
        given = _rows(sample)[0]
        history, shock, notes = calendar.place(given)
        assert given.period is not None
        start = sample.history.n_periods - (sample.window or sample.history.n_periods)
        window = history.where(given.period >= start) if start > 0 else history
        summary, cells, loadings = self._without_luck(
            sample.summary, history, window, shock, settings.half_life
        )
        if self.filter is None:
            return Reduced(summary, notes=notes)
        projection = self.filter.project(cells, summary.covariates, len(shock))
        # The market's average is itself known only as well as so many periods tell it.
        shared = (
            loadings.loading**2
            / max(self.market.weight.sum(), 1)
            / (1 + np.nan_to_num(summary.raw) ** 2 / 2)
        )
        return Reduced(summary, projection=projection, shared_variance=shared, notes=notes)

    def _without_luck(
        self, given: Summary, history: Rows, window: Rows, shock: Floats, half_life: float | None
    ) -> tuple[Summary, Cells, Loadings]:
        """Return the statistics had the shocks been as expected, and the cells on the link."""
        funds = _funds(history, window)
        loadings, cells = self.market.loadings(*funds, shock), funds[1].cells
        sd, surprise = np.nan_to_num(funds[1].sd, nan=np.inf), shock[cells.period] - self.outlook
        ratios = cells.value / cells.spread(sd) - cells.spread(loadings.loading) * surprise
        age = cells.spread(cells.last(cells.period)) - cells.period
        weight = cells.weight * np.exp2(-age / (half_life or np.inf))
        total = np.where(cells.count > 0, cells.total(weight), 1)
        ratio, luck = (cells.total(weight * x) / total for x in (ratios, surprise))
        noise = (
            loadings.own_share * cells.total(weight**2 / cells.weight) / total**2
            + loadings.variance * luck**2
        )
        has_ratio = np.isfinite(sd)
        summary = given.replace(
            mean=np.where(has_ratio, ratio * np.where(has_ratio, sd, 0), given.mean),
            weight=np.where(has_ratio, 1 / np.where(has_ratio, noise, 1), given.weight),
            covariates=np.column_stack([given.covariates, loadings.loading]),
        )
        slope = cells.spread((1 + ratio**2 / 2) ** -0.5)
        value = cells.spread(to_stable(ratio)) + slope * (ratios - cells.spread(ratio))
        precision = cells.weight / (slope**2 * cells.spread(loadings.own_share))
        return (
            summary,
            Cells(cells.unit, cells.period, value, precision, *np.zeros((2, cells.n_units))),
            loadings,
        )


def _rows(sample: Sample) -> tuple[Rows, Rows]:
    """Return all the rows of the units to estimate, and those in the window."""
    history, window = sample.history, sample.rows
    assert history is not None and window is not None
    if sample.window is None:
        return window, window
    return (history if sample.members is None else history.of_units(sample.members)), window


def _funds(history: Rows, window: Rows) -> tuple[Funds, Funds]:
    whole = Funds(history)
    return whole, whole if len(window.unit) == len(history.unit) else Funds(window)
