"""Everything that is fitted to one set of rows: the pooling, the prior and the other candidates."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Mask, Selection
from nest_core.counts.drift import Drift
from nest_core.counts.kinds import Kinds
from nest_core.counts.pooling import NetRows, Pooling
from nest_core.counts.posterior import RatePosterior
from nest_core.counts.prior import RatePrior
from nest_core.counts.rows import CountRows
from nest_core.counts.totals import Counts
from nest_core.counts.transform import Transform


class RateGuesses(NamedTuple):
    """Each candidate's rates, the totals behind `exact`, and the link's variance under drift."""

    by_name: dict[str, Floats]
    counts: Counts
    is_outlier: Mask
    variance: Floats | None


@dataclass(frozen=True)
class Recent:
    """The prior of totals that are weighted by recency."""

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
    kinds: Kinds | None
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
            kinds, counts = Kinds.fit(counts, rows.kinds, links - links.mean())
        prior = RatePrior.fit(counts, seed) if like is None else like.refit(counts)
        return cls(pooling, kinds, prior, horizon, half_life), net

    def with_recent(self, net: NetRows, half_life: float, seed: int) -> Self:
        prior = RatePrior.fit(self.totals(net, half_life), seed)
        return replace(self, recent=Recent(half_life, prior))

    def with_drift(self, net: NetRows, seed: int) -> Self:
        counts = self.totals(net)
        rates = self.prior.estimate(counts)[0], self.prior.means(counts)
        return replace(self, drift=Drift.fit(net, self.pooling.dispersion, *rates, seed))

    def with_transform(self, net: NetRows, seed: int) -> Self:
        typical = float(net.rows.law.rate(np.array(self.prior.typical)))
        return replace(self, transform=Transform.fit(self.totals(net), typical, seed))

    def totals(self, net: NetRows, half_life: float | None = None) -> Counts:
        counts = self.pooling.totals(net, half_life or self.half_life)
        return counts if self.kinds is None else self.kinds.mark(counts, net.rows.kinds)

    def guess(self, net: NetRows, end: int) -> RateGuesses:
        """Estimate any units. `end` is the first period to forecast."""
        counts, variance = self.totals(net), None
        exact, is_outlier = self.prior.estimate(counts)
        by_name = {"exact": exact}
        if self.transform is not None:
            by_name["transform"] = self.transform.rates(counts, exact)
        if self.recent is not None:
            by_name["recent"] = self.recent.prior.estimate(self.totals(net, self.recent.half_life))[
                0
            ]
        if self.drift is not None and self.horizon and net.rows.period is not None:
            by_name["drift"], variance = self.drift.forecast(
                net, self.pooling.dispersion, exact, self.prior.means(counts), end, self.horizon
            )
        return RateGuesses(by_name, counts, is_outlier, variance)

    def posterior(self, guesses: RateGuesses, rate: Floats, units: Selection) -> RatePosterior:
        """Return the posteriors of some units, moved to their blended `rate`.

        The move widens them too, so that they cover the truth whichever candidate is right.
        """
        law, offsets = guesses.counts.law, self.pooling.offsets
        shock = 0.0 if offsets is None else offsets.error**2
        link = law.link(rate[units])
        if guesses.variance is None:
            posterior = self.prior.posterior(guesses.counts.take(units))
            move = link - law.link(guesses.by_name["exact"][units])
            return posterior.moved(move, move**2 + shock) if shock or move.any() else posterior
        move = link - law.link(guesses.by_name["drift"][units])
        a, b = law.prior(link[None], 1 / (guesses.variance[units] + move**2 + shock)[None])
        return RatePosterior(law, np.ones(a.shape), a, b, guesses.is_outlier[units])
