"""What follows from a rule's posteriors: intervals, signs, and how sure each rank is."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats, Integers, Selection, blocks, join
from nest_core.cores import map_blocks
from nest_core.data.estimates import Estimates
from nest_core.data.sample import Settings
from nest_core.results.ranks import Contenders

_SURE = 0.05


class Margins(NamedTuple):
    """Each unit's interval, its chance of exceeding the threshold, and its sign error."""

    lower: Floats
    upper: Floats
    probability: Floats
    sign_error: Floats


class Uncertainty:
    """The columns on the model's scale, each computed when first asked for. NaN stands for none."""

    def __init__(
        self,
        estimates: Estimates,
        settings: Settings,
        threshold: Floats,
        among: "Uncertainty | None" = None,
    ) -> None:
        """`among` holds the units that each of these is ranked against, if not each other."""
        self._estimates, self._settings, self._threshold = estimates, settings, threshold
        self._among = among
        self._tail = (1 - settings.level) / 2
        self._sign = 1 if settings.better == "higher" else -1

    @cached_property
    def margins(self) -> Margins:
        posterior, target = self._estimates.posterior, self._estimates.target
        if posterior is None:
            return Margins(*np.full((4, len(target)), np.nan))
        threshold, tail, zero_chance = self._threshold, self._tail, self._estimates.zero_chance

        def of_block(block: slice) -> Margins:
            law, own = posterior(block), target[block]
            below = law.cdf(threshold)
            # A true value of exactly zero is on neither side of it.
            tie = 0 if threshold or zero_chance is None else zero_chance[block]
            at_most, at_least = (np.clip(side + tie / 2, tie, 1) for side in (below, 1 - below))
            # A lopsided posterior can leave its own mean outside a narrow interval.
            ends = np.fmin(law.quantile(tail), own), np.fmax(law.quantile(1 - tail), own)
            return Margins(*ends, 1 - at_most, np.where(own > threshold, at_most, at_least))

        return Margins(*map_blocks(of_block, len(target)))

    def is_any_apart(self, average: Floats) -> bool:
        """Tell whether some unit is on one side of `average`, with a sign error of 5% at most."""
        if (posterior := self._estimates.relative or self._estimates.posterior) is None:
            return False
        [below] = map_blocks(
            lambda block: (posterior(block).cdf(average),), len(self._estimates.target)
        )
        # Equal estimates with no doubt at all lie on the average, whatever rounding says.
        is_off = np.abs(self._estimates.target - average) > 1e-9 * np.abs(average)
        return bool(np.any(is_off & (np.minimum(below, 1 - below) <= _SURE)))

    @cached_property
    def rank_interval(self) -> Floats:
        ends = np.full((2, len(self._estimates.target)), np.nan)
        if len(self._ranked):
            among = self._among
            ends[:, self._ranked] = (
                among._contenders.place(*self._ends) if among else self._contenders.rank_interval()
            )
        return ends

    @cached_property
    def top_probability(self) -> Floats:
        chance, sign, k = (
            np.full(len(self._estimates.target), np.nan),
            self._sign,
            self._settings.top,
        )
        posterior = self._estimates.relative or self._estimates.posterior
        if posterior is None or not len(self._ranked):
            return chance

        def exceeds(some: Selection, thresholds: Floats) -> Floats:
            law = posterior(self._ranked[some])
            below = np.array([law.cdf(sign * threshold) for threshold in thresholds])
            return 1 - below if sign > 0 else below

        if self._among is None:
            chance[self._ranked] = self._contenders.top_probability(k, exceeds)
        else:
            chance[self._ranked] = self._among._contenders.chance_of_room(
                k, partial(exceeds, slice(None))
            )
        return chance

    @cached_property
    def _ranked(self) -> Integers:
        has_field = self._among is None or len(self._among._ranked) > 0
        return np.flatnonzero(~np.isnan(self.margins.lower) & self._estimates.is_ranked & has_field)

    @property
    def _ends(self) -> list[Floats]:
        """The ranked units' intervals without any error that they share, the worse end first."""
        units, tail = self._ranked, self._tail
        ends = [end[units] for end in self.margins[:2]]
        if (relative := self._estimates.relative) is not None:
            laws = (relative(units[block]) for block in blocks(len(units)))
            ends = join((law.quantile(tail), law.quantile(1 - tail)) for law in laws)
        return [self._sign * end for end in ends[:: self._sign]]

    @cached_property
    def _contenders(self) -> Contenders:
        lower, upper = self._ends
        return Contenders(
            self._sign * self._estimates.target[self._ranked], lower, upper, self._settings.level
        )
