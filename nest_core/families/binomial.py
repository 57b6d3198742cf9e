"""H hits in N trials: a value of arcsin √((H + ¼)/(N + ½)) and a weight of 4N."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nest_core.arrays import Floats, as_column, require
from nest_core.families.counts import CountFamily
from nest_core.families.family import Family
from nest_core.likelihoods.count_laws import BINOMIAL
from nest_core.records.statistics import AnyStatistics, Statistics

_OUTCOMES = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_HARMLESS = 0.05
"""A mean squared error of the transform, as a share of the noise in a unit's mean."""
_MISSING = ("", "none", "<na>")


def arcsine(hits: Floats, trials: Floats) -> Floats:
    """Return arcsin √((H + ¼)/(N + ½)), whose variance is close to 1/(4N)."""
    return BINOMIAL.stabilise((hits + 0.25) / (trials + 0.5))


class Binomial(CountFamily):
    """The target is arcsin √p, and users see p."""

    law, weight_of_size = BINOMIAL, 4.0
    rate_of, effect_scale = "trials", "log odds"

    def encode(self, *columns: Any) -> tuple[Floats, Floats]:
        """Take hits and trials, or outcomes and None where each row is one trial."""
        if columns[1] is None:
            hits = _outcomes(columns[0])
            return arcsine(hits, np.ones(1)), np.full(len(hits), 4.0)
        hits = as_column(columns[0], "hits")
        trials = as_column(columns[1], "trials", len(hits))
        require(~((hits < 0) | (hits > trials)), hits, "hits", "between zero and `trials`")
        return arcsine(hits, trials), 4 * trials

    def count(self, value: Floats, size: Floats) -> Floats:
        return self.to_user(value) * (size + 0.5) - 0.25

    def value(self, events: Floats, size: Floats) -> Floats:
        return arcsine(events, size)

    def squares(self, summary: Statistics) -> Floats:
        return super().squares(summary) * BINOMIAL.variance(np.nan_to_num(self.user_raw(summary)))

    def to_user(self, values: Floats) -> Floats:
        return BINOMIAL.restore(values)

    def from_user(self, values: Floats) -> Floats:
        return BINOMIAL.stabilise(values)

    def pool(
        self,
        value: Floats,
        weight: Floats,
        total: Callable[[Floats], Floats],
        multiplicity: Floats | None = None,
    ) -> Floats:
        return arcsine(total(self.events(value, weight, multiplicity)), total(weight / 4))

    def for_cohort(self, training: Statistics) -> Family:
        """Pool the rows if the transform's error, which adds up over small ones, matters."""
        if training.events is None or not (training.count > 1).any():
            return self
        errors = training.weight * (training.mean - self._of_totals(training)) ** 2
        return PooledBinomial(self.name) if errors.mean() > _HARMLESS else self

    def _of_totals(self, summary: Statistics) -> Floats:
        counts = self.totals(summary)
        return np.where(counts.size > 0, arcsine(counts.events, counts.size), np.nan)


class PooledBinomial(Binomial):
    """Rows too small for the transform, which is taken of each unit's totals instead."""

    restated = (
        "The rows have too few hits or trials for this method, so it uses each unit's totals. "
        "The method auto suits small counts better."
    )

    def restate(self, summary: AnyStatistics, like: Statistics) -> AnyStatistics:
        mean = self._of_totals(like) + (summary.mean - like.mean)
        variance = np.where(summary.count > 1, 1.0, np.nan)
        return summary.replace(mean=mean, variance=variance, family=self)

    def grand_mean(self, value: Floats, weight: Floats, multiplicity: Floats | None) -> float:
        return float(self.pool(value, weight, np.sum, multiplicity))


def _outcomes(values: ArrayLike) -> Floats:
    """Return 1 for a hit, 0 for a miss and NaN for a missing outcome."""
    rule = "0 or 1, true or false, or yes or no where there are no `trials`"
    column = np.asarray(values)
    if column.dtype.kind not in "OUS":
        hits = as_column(values, "hits")
        require(np.isin(hits, (0, 1)) | np.isnan(hits), hits, "hits", rule)
        return hits
    words, which = np.unique(column.astype(str), return_inverse=True)
    numbers = np.array([_outcome(word.strip().lower()) for word in words])
    hits = as_column(numbers[which], "hits")
    require(np.isin(hits, (0, 1)) | np.isnan(hits), column, "hits", rule)
    return hits


def _outcome(word: str) -> float:
    try:
        return np.nan if word in _MISSING else float(_OUTCOMES.get(word, word))
    except ValueError:
        return np.inf
