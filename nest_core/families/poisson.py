"""Events in an exposure: a value of events / exposure, and a weight of the exposure."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from nest_core.arrays import Floats, Mask, as_column, require
from nest_core.families.counts import CountFamily
from nest_core.families.family import Likelihood
from nest_core.likelihoods.count_laws import POISSON
from nest_core.likelihoods.counts import Counts
from nest_core.records.statistics import Statistics
from nest_core.records.status import Status


class Poisson(CountFamily):
    """The target is the rate of events."""

    likelihood, law, weight_of_size = Likelihood.POISSON, POISSON, 1.0
    prior, rate_of, effect_scale = "counts", "exposure", "log rate"

    def encode(self, *columns: Any) -> tuple[Floats, Floats]:
        events = as_column(columns[0], "events")
        exposure = as_column(columns[1], "exposure", len(events))
        for name, column in (("events", events), ("exposure", exposure)):
            require(~(np.isinf(column) | (column < 0)), column, name, "finite, zero or more")
        holds = ~((events > 0) & (exposure == 0))
        require(holds, exposure, "exposure", "above zero where there are events")
        return events / np.where(exposure == 0, 1, exposure), exposure

    def count(self, value: Floats, size: Floats) -> Floats:
        return value * size

    def totals(self, summary: Statistics) -> Counts:
        # The mean and the weight give the events, and stay true when weighted by recency.
        return super().totals(summary.replace(events=None))

    def value(self, events: Floats, size: Floats) -> Floats:
        return events / size

    def precision(self, rate: Floats) -> Floats:
        return 1 / rate

    def check_values(self, values: Floats, name: str) -> None:
        require(~(values < 0), values, name, "zero or more")

    def check(self, summary: Statistics, is_empty: Mask) -> None:
        require(np.isfinite(summary.weight), summary.weight, "weight", "finite")
        self.check_values(np.where(is_empty, np.nan, summary.mean), "mean")

    def flags(self, summary: Statistics) -> dict[Status, Mask]:
        return {}

    def moderated_variance(self, summary: Statistics) -> Floats:
        """Return the variance of a row of exposure one: the rate, with one typical event more."""
        counts = self.totals(summary)
        typical = (counts.events.sum() + 0.5) / max(counts.size.sum(), 1e-300)
        return (counts.events + 1) / (counts.size + 1 / typical)

    def deviations(self, summary: Statistics) -> Floats | None:
        counts = self.totals(summary)
        rate = counts.events.sum() / counts.size.sum()
        is_high = counts.raw > rate
        below = POISSON.cdf(counts.events + ~is_high, counts.size, rate)
        return ndtri(np.clip(np.where(is_high, below, 1 - below), 1e-300, 0.5))
