"""Everything that is fitted to one set of rows: the pooling, the prior and the other candidates."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask, Selection
from nest_core.counts.drift import Drift, RateForecast
from nest_core.counts.kinds import KindOffsets
from nest_core.counts.pooling import NetRows, Pooling
from nest_core.counts.posterior import RatePosterior
from nest_core.counts.prior import RatePrior
from nest_core.counts.rows import CountRows
from nest_core.counts.totals import Counts
from nest_core.counts.transform import Transform


class RateGuesses(NamedTuple):
    """Each candidate's rates, the totals behind `exact`, and the drift's forecast."""

    by_name: dict[str, Floats]
    counts: Counts
    is_outlier: Mask
    forecast: RateForecast | None


@dataclass(frozen=True)
class Recent:
    """The prior of totals that are weighted by recency.

    It ignores size. Over time a lucky unit may be given more trials, and then its size tells the
    same luck a second time.
    """

    half_life: float
    prior: RatePrior


@dataclass(frozen=True)
class CountModel:
    """The fitted candidates. Only `exact` is always there.

    Attributes:
        horizon: how many periods are forecast; None for the past, or without a time.
        half_life: the user's own, which `exact` obeys.
    """

    pooling: Pooling
    kinds: KindOffsets | None
    prior: RatePrior
    horizon: int | None
    half_life: float | None
    recent: Recent | None = None
    drift: Drift | None = None
    transform: Transform | None = None

    @classmethod
    def fit(
        cls,
        rows: CountRows,
        horizon: int | None,
        half_life: float | None,
        seed: int,
        like: RatePrior | None = None,
    ) -> tuple[Self, NetRows]:
        """Fit `exact`. With `like`, its prior has that one's structure, and no other is tried."""
        pooling, net = Pooling.fit(rows, horizon)
        counts, kinds = pooling.totals(net, half_life), None
        if rows.kinds.size:
            links = rows.law.link(RatePrior.fit(counts, seed).means(counts))
            kinds, counts = KindOffsets.fit(counts, rows.kinds, links - links.mean())
        prior = RatePrior.fit(counts, seed) if like is None else like.refit(counts)
        return cls(pooling, kinds, prior, horizon, half_life), net

    def with_recent(self, net: NetRows, half_life: float, seed: int) -> Self:
        prior = RatePrior.fit(self.totals(net, half_life), seed, by_size=False)
        return replace(self, recent=Recent(half_life, prior))

    def with_drift(self, net: NetRows, seed: int) -> Self:
        drift = Drift.fit(net.rows, self.totals(net).kind, self.pooling.dispersion, seed)
        return replace(self, drift=drift)

    def with_transform(self, net: NetRows, seed: int) -> Self:
        typical = float(net.rows.law.rate(np.array(self.prior.typical)))
        return replace(self, transform=Transform.fit(self.totals(net), typical, seed))

    def totals(self, net: NetRows, half_life: float | None = None) -> Counts:
        counts = self.pooling.totals(net, half_life or self.half_life)
        return counts if self.kinds is None else self.kinds.mark(counts, net.rows.kinds)

    def guess(self, net: NetRows, end: int) -> RateGuesses:
        """Estimate any units. `end` is the first period to forecast."""
        counts, forecast = self.totals(net), None
        exact, is_outlier = self.prior.estimate(counts)
        by_name = {"exact": exact}
        if self.transform is not None:
            by_name["transform"] = self.transform.rates(counts, exact)
        if self.recent is not None:
            by_name["recent"] = self.recent.prior.estimate(self.totals(net, self.recent.half_life))[
                0
            ]
        if self.drift is not None and self.horizon and net.rows.period is not None:
            forecast = self.drift.forecast(net.rows, counts.kind, end, self.horizon)
            by_name["drift"] = forecast.rate
        return RateGuesses(by_name, counts, is_outlier, forecast)

    def posterior(self, guesses: RateGuesses, rate: Floats, units: Selection) -> RatePosterior:
        """Return the posteriors of some units, moved to their blended `rate`.

        The move widens them too, so that they cover the truth whichever candidate is right.
        """
        law = guesses.counts.law
        link = law.link(rate[units])
        if self.drift is None or (forecast := guesses.forecast) is None:
            posterior = self.prior.posterior(guesses.counts.take(units))
            move = link - law.link(guesses.by_name["exact"][units])
            return posterior.moved(move, move**2) if move.any() else posterior
        variance = forecast.variance[units] + (link - law.link(forecast.rate[units])) ** 2
        posterior = self.drift.so_far.posterior(forecast.counts.take(units))
        return posterior.moved(link - law.link(forecast.so_far[units]), variance)
