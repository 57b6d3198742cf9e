"""Sharpe ratios with a time: each fund's, with and without the market's luck."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.data.sample import Settings
from nest_core.panel.design import Design
from nest_core.panel.market import Funds, Market
from nest_core.panel.outlook import forecast_shock
from nest_core.priors.normal.posterior import NormalMixture
from nest_core.priors.ratio import RatioPrior, Stabilised

_RECENT_SHARE, _SHORTEST_HALF_LIFE = 1 / 6, 2.0
_NO_MOMENTUM = 10.0
"""The odds that a market's returns say nothing of its next ones."""


@dataclass(frozen=True)
class FundModel:
    """All that is learnt from the funds' returns.

    Attributes:
        outlook: the shock that is expected; 0 for the past.
        half_life: of the recent ratios, where the user set none.
        priors: that of the ratios without luck; then, to follow drift, that of the recent ones,
            and of the recent ones with their luck.
    """

    market: Market
    outlook: float
    design: Design
    half_life: float
    priors: list[RatioPrior]

    @classmethod
    def fit(cls, history: Rows, window: Rows, settings: Settings) -> Self:
        """`history` and `window` hold the same units."""
        n_periods, is_future = history.n_periods, settings.aim != "past"
        funds = _funds(history, window)
        market = Market.fit(*funds, n_periods)
        outlook = forecast_shock(
            market.shock, market.weight, settings.horizon or 1, _NO_MOMENTUM
        ).mean
        span = min(settings.window or n_periods, n_periods)
        half_life = max(_RECENT_SHARE * span, _SHORTEST_HALF_LIFE)
        model = cls(market, outlook * is_future, Design.fit(window.covariates), half_life, [])
        ratios = FundRatios(model, funds, window, market.shock, settings.half_life)
        priors = [RatioPrior.fit(ratios.without_luck, ratios.design)]
        if is_future and settings.half_life is None:
            priors += [RatioPrior.fit(recent, ratios.design) for recent in ratios.recent]
        return replace(model, priors=priors)

    def apply(
        self, history: Rows, window: Rows, shock: Floats, half_life: float | None
    ) -> "FundRatios":
        return FundRatios(self, _funds(history, window), window, shock, half_life)


class FundRatios:
    """A model applied to some funds. Ratios are on the stable scale."""

    def __init__(
        self,
        model: FundModel,
        funds: tuple[Funds, Funds],
        window: Rows,
        shock: Floats,
        half_life: float | None,
    ) -> None:
        self.model, self.funds, self.half_life = model, funds[1], half_life
        self.loadings = model.market.loadings(*funds, shock)
        self.surprise = shock[self.funds.cells.period] - model.outlook
        matrix = model.design.matrix(window.covariates)
        self.design = (
            np.column_stack([matrix, self.loadings.loading]) if model.market.shock.any() else matrix
        )

    @cached_property
    def without_luck(self) -> Stabilised:
        """Each fund's ratio, had the shocks in its window been as expected."""
        weight = self._decayed(self.half_life)
        return self._stabilise(weight, self.funds.sd, self.funds.count)[0]

    @cached_property
    def recent(self) -> tuple[Stabilised, Stabilised]:
        """The same from a decayed mean and deviation, without that luck and with it."""
        cells, weight = self.funds.cells, self._decayed(self.model.half_life)
        decay, total = weight / cells.weight, self._total(weight)
        miss = cells.value - cells.spread(cells.total(weight * cells.value) / total)
        # Each cell stands for its share of the fund's returns, and of the squares within cells.
        size = self.funds.count / np.maximum(cells.count, 1)
        count = size * cells.total(decay) ** 2 / self._total(decay**2)
        within = cells.squares * cells.total(decay) / np.maximum(cells.count, 1)
        variance = (cells.total(weight * miss**2) + within) / (size + (size == 0))
        variance *= count / np.maximum(count - 1, 1e-9) / self._total(decay)
        sd = np.maximum(np.sqrt(variance), 1e-3 * self.funds.sd)
        return self._stabilise(weight, sd, count)

    @cached_property
    def law(self) -> NormalMixture:
        return self.model.priors[0].posterior(self.without_luck, self.design)

    def guesses(self) -> dict[str, Floats]:
        """Return each candidate's estimates."""
        first, *others = self.model.priors
        guesses = {
            "market": self.law.moments[0],
            "without_shock": first.credible(self.without_luck),
        }
        plain = self._stabilise(self._decayed(self.half_life), self.funds.sd, self.funds.count)[1]
        guesses["unbiased"] = first.credible(plain)
        if others:
            names = ("recent_market", "momentum")
            for name, prior, recent in zip(names, others, self.recent, strict=True):
                guesses[name] = prior.posterior(recent, self.design).moments[0]
        return guesses

    def _decayed(self, half_life: float | None) -> Floats:
        cells = self.funds.cells
        if half_life is None:
            return cells.weight
        age = cells.spread(cells.last(cells.period)) - cells.period
        return cells.weight * np.exp2(-age / half_life)

    def _total(self, column: Floats) -> Floats:
        return np.where(self.funds.count > 0, self.funds.cells.total(column), 1)

    def _stabilise(
        self, weight: Floats, sd: Floats, count: Floats
    ) -> tuple[Stabilised, Stabilised]:
        cells, (loading, doubt, own_share) = self.funds.cells, self.loadings
        total = self._total(weight)
        ratio = cells.total(weight * cells.value) / total / sd
        noise = self._total(weight**2 / cells.weight) / total**2
        luck = cells.total(weight * self.surprise) / total * self.funds.sd / sd
        without = Stabilised.of(ratio - loading * luck, count, own_share * noise + doubt * luck**2)
        # Old returns count for less, but they still show that a steady fund is no fluke.
        degrees = np.where(without.degrees > 0, self.funds.count - 1, 0)
        with_luck = Stabilised.of(ratio, count, noise)
        return without._replace(degrees=degrees), with_luck._replace(degrees=degrees)


def _funds(history: Rows, window: Rows) -> tuple[Funds, Funds]:
    whole = Funds(history)
    return whole, whole if len(window.unit) == len(history.unit) else Funds(window)
