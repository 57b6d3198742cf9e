"""The shock that funds share, and how heavily each one loads on it.

A return over its fund's standard deviation is α + loading × the period's shock + noise. The shock
has mean 0 and variance 1 over the whole history, so α is the Sharpe ratio in an average market.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.panel.cells import Cells
from nest_core.priors.optimiser import ramp
from nest_core.priors.random_intercept import RandomIntercept

_FEWEST_RETURNS = 4
_ROUNDS = 10
_CLEAR_SHARE = (1.1, 1.5)
"""How far the share that the shock explains must exceed what independent funds would show."""
_LEAST_AGREEMENT = (0.05, 0.15)
_LEAST_SPREAD, _MOST_CHANGE = 0.003, 0.1
"""Bounds on the variance of loadings between funds, and between a window and the whole history."""


class Funds:
    """Some funds' returns, with the standard deviation of each; NaN where it has none."""

    def __init__(self, rows: Rows) -> None:
        self.cells, summary = Cells.of(rows), rows.summarise()
        self.count, self.sd = summary.count, summary.sample_precision**-0.5
        scores = (self.cells.value - self.cells.spread(summary.mean)) / self.cells.spread(self.sd)
        self.scores = np.nan_to_num(scores)
        self.is_usable = (self.count >= _FEWEST_RETURNS) & summary.has_variance

    def regress(self, shock: Floats) -> tuple[Floats, Floats]:
        """Return each fund's slope on the shock, and the sum of squares behind it."""
        cells = self.cells
        moves = shock[cells.period] - cells.spread(cells.mean(shock[cells.period]))
        squares = cells.total(cells.weight * moves**2) + 1e-9
        return cells.total(cells.weight * moves * self.scores) / squares, squares


class Loadings(NamedTuple):
    """Each fund's loading, its variance, and the share of the fund's variance that is its own."""

    loading: Floats
    variance: Floats
    own_share: Floats


@dataclass(frozen=True)
class Market:
    """The common shock, which is zero throughout where funds share none.

    Attributes:
        weight: how much each period says of the shock.
        typical: the average fund's return for a shock of 1.
        prior: of a fund's loading over its whole history.
        change: the prior of its loading in the window, less that.
        chance: that the funds do share a shock.
    """

    shock: Floats
    weight: Floats
    typical: float
    prior: RandomIntercept
    change: RandomIntercept
    chance: float

    @classmethod
    def fit(cls, history: Funds, window: Funds, n_periods: int) -> Self:
        shock, weight, chance = _first_component(history, n_periods)
        nothing = RandomIntercept(0.0, 0.0)
        market = cls(shock, weight, 0.0, nothing, nothing, chance)
        if not shock.any():
            return market
        market = replace(market, prior=_fit_prior(history, shock, 0.0, 1.0))
        loading = market.loadings(history, history, shock).loading
        sd = history.sd[history.is_usable]
        typical = np.mean(loading[history.is_usable] * np.minimum(sd, np.quantile(sd, 0.95)))
        if window is not history and window.is_usable.any():
            market = replace(market, change=_fit_prior(window, shock, loading, _MOST_CHANGE))
        return replace(market, typical=float(typical))

    def loadings(self, history: Funds, window: Funds, shock: Floats) -> Loadings:
        """Return the loadings in the window, given the shocks on these funds' calendar."""
        whole = _shrink(history, shock, 0.0, self.prior)
        own = whole if window is history else _shrink(window, shock, whole.loading, self.change)
        chance = self.chance
        return Loadings(
            chance * own.loading, chance * own.variance, 1 + chance * (own.own_share - 1)
        )


def _slopes(funds: Funds, shock: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the slopes, their noise, their sums of squares, and the squares left."""
    slope, squares = funds.regress(shock)
    degrees = np.maximum(funds.count - 1, 1)
    left = np.maximum(degrees - slope**2 * squares, 0)
    return slope, (left + 1) / degrees / squares, squares, left


def _fit_prior(funds: Funds, shock: Floats, start: Floats | float, most: float) -> RandomIntercept:
    slope, noise, *_ = _slopes(funds, shock)
    prior = RandomIntercept.fit((slope - start)[funds.is_usable], noise[funds.is_usable])
    return replace(prior, variance=float(np.clip(prior.variance, _LEAST_SPREAD, most)))


def _shrink(funds: Funds, shock: Floats, start: Floats | float, prior: RandomIntercept) -> Loadings:
    slope, noise, squares, left = _slopes(funds, shock)
    loading = start + prior.posterior_mean(slope - start, noise)
    degrees = np.maximum(funds.count - 1, 1)
    # Two imagined returns keep a short fit from seeming perfect.
    imagined = 2 * (1 - np.minimum(loading**2 * squares / degrees, 0.9))
    left = left + (slope - loading) ** 2 * squares + imagined
    variance = prior.variance * prior.shrinkage(noise)
    return Loadings(loading, variance, left / (degrees + 2))


def _first_component(funds: Funds, n_periods: int) -> tuple[Floats, Floats, float]:
    """Return the first principal component, the periods' weights, and the chance it is real."""
    cells, nothing = funds.cells, np.zeros(n_periods)
    weight = cells.weight * cells.spread(funds.is_usable.astype(float))
    seen, scores = (
        csr_array((column, cells.period, cells.edges), (cells.n_units, n_periods))
        for column in (weight, weight * funds.scores)
    )
    crowd = np.bincount(cells.period, weight > 0, n_periods)
    if np.count_nonzero(crowd) < _FEWEST_RETURNS:
        return nothing, nothing, 0.0
    counted = np.minimum(crowd / np.median(crowd[crowd > 0]), 1)
    total = np.maximum(seen @ np.ones(n_periods), 1e-300)
    loading, offset = np.ones(cells.n_units), np.zeros(cells.n_units)
    for _ in range(_ROUNDS):
        shock = (scores.T @ loading + seen.T @ (loading**2 * offset)) / (seen.T @ loading**2 + 1)
        shock = (shock - np.average(shock, weights=counted)) * (crowd > 0)
        if not (size := np.average(shock**2, weights=counted)) > 1e-20:
            return nothing, counted, 0.0
        shock /= np.sqrt(size)
        offset = seen @ shock / total
        squares = seen @ shock**2 - total * offset**2
        loading = scores @ shock / (squares + 1)
    degrees = funds.count[funds.is_usable] - 1
    explained = np.sum((scores @ shock) ** 2 / (squares + 1e-9)) / degrees.sum()
    # The edge of Marchenko and Pastur's law.
    by_luck = (crowd[crowd > 0].mean() ** -0.5 + degrees.mean() ** -0.5) ** 2
    # Funds that drift apart also have a first component, with loadings of either sign.
    loading = loading[funds.is_usable]
    agreement = loading.mean() ** 2 / (np.mean(loading**2) or 1)
    chance = float(ramp(agreement, *_LEAST_AGREEMENT) * ramp(explained / by_luck, *_CLEAR_SHARE))
    return (shock * np.sign(loading.sum()) if chance else nothing), counted, chance
