"""The range of the values, which a slope, a shock or a normal tail could otherwise overstep."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.data.rows import Rows
from nest_core.data.sample import Sample
from nest_core.priors.posterior import Posterior

_PILED_SHARE = 0.02


@dataclass(frozen=True)
class Limits:
    """The limits of means. A link keeps the other families within theirs.

    Attributes:
        span: the lowest and highest value, which only a covariate or a forecast may pass.
        floor, ceiling: a value at which rows pile up, such as a mark of 100, which nothing passes.
    """

    span: list[float]
    floor: float | None = None
    ceiling: float | None = None

    @classmethod
    def fit(cls, sample: Sample) -> Self:
        family, rows = sample.summary.family, sample.rows
        if family.blend not in ("means", "differences"):
            return cls([])
        span = _span(sample)
        if rows is None or family.blend != "means":
            return cls(span)
        floor = _pile(rows, span[0])
        # Values that are never negative, and come near zero, have a floor there.
        return cls(span, 0.0 if floor is None and span[0] >= 0 else floor, _pile(rows, span[1]))

    def apply(
        self, law: Posterior, sample: Sample, is_extrapolated: bool
    ) -> tuple[Posterior, tuple[float, float]]:
        """Return the posterior with its mean within the limits, and the bounds of its intervals."""
        if not self.span:
            return law, (-np.inf, np.inf)
        low, high = _span(sample)
        floor = -np.inf if self.floor is None or low < self.floor else self.floor
        ceiling = np.inf if self.ceiling is None or high > self.ceiling else self.ceiling
        ends = floor, ceiling
        if not (is_extrapolated or sample.summary.covariates.size):
            ends = min(low, self.span[0]), max(high, self.span[1])
        return Posterior(np.clip(law.mean, *ends), law.deviation, law.shape), (floor, ceiling)


def _span(sample: Sample) -> list[float]:
    rows, summary = sample.rows, sample.summary
    values = (
        summary.mean
        if rows is None or rows.is_treatment is not None or not len(rows.unit)
        else rows.value
    )
    # No difference is always a possible one.
    also = [] if summary.family.null_value is None else [summary.family.null_value]
    return [float(min([values.min(), *also])), float(max([values.max(), *also]))]


def _pile(rows: Rows, end: float) -> float | None:
    n_units = len(np.unique(rows.unit[rows.value == end]))
    return end if n_units > max(2, _PILED_SHARE * rows.n_units) else None
