"""What follows from a rule's posteriors: intervals, signs, and how sure each rank is."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats, Integers, blocks, join
from nest_core.cores import map_blocks
from nest_core.data.sample import Settings
from nest_core.methods.method import Estimates
from nest_core.results.ranks import Contenders


class Margins(NamedTuple):
    """Each unit's interval, its chance of exceeding the threshold, and its sign error."""

    lower: Floats
    upper: Floats
    probability: Floats
    sign_error: Floats


class Uncertainty:
    """The columns on the model's scale, each computed when first asked for. NaN stands for none."""

    def __init__(self, estimates: Estimates, settings: Settings, threshold: Floats) -> None:
        self._estimates, self._settings, self._threshold = estimates, settings, threshold
        self._tail = (1 - settings.level) / 2
        self._sign = 1 if settings.better == "higher" else -1

    @cached_property
    def margins(self) -> Margins:
        posterior, target = self._estimates.posterior, self._estimates.target
        if posterior is None:
            return Margins(*np.full((4, len(target)), np.nan))
        threshold, tail = self._threshold, self._tail

        def of_block(block: slice) -> Margins:
            law, own = posterior(block), target[block]
            below = law.cdf(threshold)
            # A spike at zero is on neither side of it.
            at_least = 1 - (below if threshold else law.cdf(np.nextafter(threshold, -1)))
            # A lopsided posterior can leave its own mean outside a narrow interval.
            ends = np.fmin(law.quantile(tail), own), np.fmax(law.quantile(1 - tail), own)
            return Margins(*ends, 1 - below, np.where(own > threshold, below, at_least))

        return Margins(*map_blocks(of_block, len(target)))

    @cached_property
    def rank_interval(self) -> Floats:
        ends = np.full((2, len(self._estimates.target)), np.nan)
        if len(self._ranked):
            ends[:, self._ranked] = self._contenders.rank_interval()
        return ends

    @cached_property
    def top_probability(self) -> Floats:
        chance, sign = np.full(len(self._estimates.target), np.nan), self._sign
        posterior = self._estimates.relative or self._estimates.posterior
        if posterior is None or not len(self._ranked):
            return chance

        def exceeds(some: Integers, thresholds: Floats) -> Floats:
            law = posterior(self._ranked[some])
            below = np.array([law.cdf(sign * threshold) for threshold in thresholds])
            return 1 - below if sign > 0 else below

        chance[self._ranked] = self._contenders.top_probability(self._settings.top, exceeds)
        return chance

    @cached_property
    def _ranked(self) -> Integers:
        return np.flatnonzero(~np.isnan(self.margins.lower) & self._estimates.is_ranked)

    @cached_property
    def _contenders(self) -> Contenders:
        units, sign, tail = self._ranked, self._sign, self._tail
        ends = [end[units] for end in self.margins[:2]]
        if (relative := self._estimates.relative) is not None:
            laws = (relative(units[block]) for block in blocks(len(units)))
            ends = join((law.quantile(tail), law.quantile(1 - tail)) for law in laws)
        lower, upper = (sign * end for end in ends[::sign])
        return Contenders(sign * self._estimates.target[units], lower, upper, self._settings.level)
