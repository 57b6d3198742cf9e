"""The estimators that `auto` blends for means, and the kinds of unit that it weighs them for."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from nest_core.arrays import Floats, Integers, Mask, robust_spread
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary
from nest_core.priors.credibility import Credibility, Shrunk
from nest_core.priors.moderation import Moderation

KINDS = FEW, QUIET, USUAL = range(3)
"""Units of one or two replicates; units far less noisy than the cohort; and the others."""
_QUIET_SHARE = 0.1
_GROSS, _LONE = 8.0, 3.0
"""How many times as far out as the third most extreme unit one has to be, or surely be."""
_OWN_QUANTILES = -stdtrit(np.arange(1, 300), 5e-5)


class Guesses(NamedTuple):
    """Each candidate's estimates, with what is known of each unit.

    Attributes:
        plain: the answer of `robust`, or of `linear` where there are no rows.
        variance: the moderated one.
        is_gross: which units are too far out to have had a part in the fit.
    """

    by_name: dict[str, Floats]
    plain: Shrunk
    variance: Floats
    kind: Integers
    is_gross: Mask


@dataclass(frozen=True)
class Extent:
    """Which units are *gross*: so far out that one of them would bend the fit of all the others.

    Attributes:
        usual: the distance from `centre`, or the spread, of the third most extreme unit.
        limit: a unit beyond this in either is gross.
        sure_limit: so is one whose own replicates put its true value beyond this.
    """

    centre: float
    usual: float
    limit: float
    sure_limit: float

    @classmethod
    def fit(cls, summary: Summary, variance: Floats) -> Self:
        centre, n = float(np.median(summary.mean)), len(summary)
        sizes, sure = np.sort(_distances(summary, variance, centre))
        place, leeway = -min(max(3, n // 200), n), 1 + 30 / n
        far = _LONE * leeway * max(sure[place], robust_spread(summary.mean))
        extent = cls(centre, *map(float, (sizes[place], _GROSS * leeway * sizes[place], far)))
        is_sound = (summary.has_variance & ~extent.is_gross(summary, variance)).any()
        return extent if sizes[place] and is_sound else cls(centre, *[float(sizes[-1])] * 3)

    def is_gross(self, summary: Summary, variance: Floats) -> Mask:
        size, sure = _distances(summary, variance, self.centre)
        return (size > self.limit) | (sure > self.sure_limit)


def _distances(summary: Summary, variance: Floats, centre: float) -> Floats:
    distance = np.abs(summary.mean - centre)
    spread = np.sqrt(summary.variance * summary.count / summary.weight)
    return np.array([np.fmax(distance, spread), distance - own_reach(summary, variance, 2)])


@dataclass(frozen=True)
class PlainRules:
    """The candidates that assume little and cost little. `pooled` is the one variance of all."""

    extent: Extent
    moderation: Moderation
    pooled: float
    linear: Credibility
    robust: Credibility

    @classmethod
    def fit(cls, summary: Summary, rows: Rows | None) -> Self:
        moderation = Moderation.fit(summary)
        extent = Extent.fit(summary, variance := moderation.apply(summary))
        usable = np.flatnonzero(~extent.is_gross(summary, variance))
        summary, rows = summary.take(usable), rows and rows.of_units(usable)
        degrees, pooled = summary.count - 1, moderation.variance
        if summary.has_variance.any():
            pooled = float(np.average(np.nan_to_num(summary.variance), weights=degrees))
        linear = Credibility.fit(summary, None, pooled)
        robust = Credibility.fit(summary, rows, pooled) if rows else linear
        return cls(extent, moderation, pooled, linear, robust)

    def guess(self, summary: Summary, rows: Rows | None, whole: Summary | None = None) -> Guesses:
        variance, reach = self.moderation.apply(summary), self.extent.usual
        is_gross = self.extent.is_gross(summary, variance)
        within = np.clip(summary.mean, self.extent.centre - reach, self.extent.centre + reach)
        units = summary.replace(mean=np.where(is_gross, within, summary.mean))
        linear = self.linear.predict(units, None, whole)
        plain = self.robust.predict(units, rows, whole) if rows else linear
        # The linear rule again, as if the unit's own variance were the cohort's.
        pull, own_pull = (
            1 / (1 + self.linear.between * summary.weight * share)
            for share in (1, self.pooled / variance)
        )
        by_name = {
            "robust": plain.estimate,
            "linear": linear.estimate,
            "moderated": units.mean + (linear.estimate - units.mean) * own_pull / pull,
            "raw": units.mean,
        }
        return Guesses(by_name, plain, variance, self.kinds(summary, variance), is_gross)

    def is_gross(self, summary: Summary) -> Mask:
        return self.extent.is_gross(summary, self.moderation.apply(summary))

    def kinds(self, summary: Summary, variance: Floats) -> Integers:
        is_quiet = variance < _QUIET_SHARE * self.pooled
        return np.where(summary.count < 3, FEW, np.where(is_quiet, QUIET, USUAL))


def own_reach(summary: Summary, variance: Floats, borrowed: int = 0) -> Floats:
    """Return how far from its mean a unit's own replicates allow its true value to be.

    It is a very wide t interval, on the unit's degrees of freedom and any that are `borrowed`.
    It is infinite under three replicates.
    """
    degrees = np.minimum(summary.count - 1 + borrowed, len(_OWN_QUANTILES)).astype(int)
    quantile = np.where(summary.count > 2, _OWN_QUANTILES[degrees - 1], np.inf)
    return quantile * np.sqrt(np.fmax(summary.variance, variance) / summary.weight)
