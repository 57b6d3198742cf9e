"""What the binomial and Poisson families share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from nest_core.arrays import Floats, Selection
from nest_core.counts.laws import CountLaw
from nest_core.counts.posterior import ExactLimits, OnModelScale
from nest_core.counts.totals import Counts
from nest_core.families.family import Family

if TYPE_CHECKING:
    from nest_core.data.summary import Summary


class CountFamily(Family):
    """A family whose rows are counts, on whatever scale it keeps them."""

    blend, nominal_variance = "counts", 1.0
    law: ClassVar[CountLaw]
    weight_of_size: ClassVar[float]
    """The weight of one trial, or of an exposure of one."""

    def count(self, value: Floats, size: Floats) -> Floats:
        """Return the events of single rows."""
        raise NotImplementedError

    def events(self, value: Floats, weight: Floats, multiplicity: Floats | None) -> Floats:
        copies = 1 if multiplicity is None else multiplicity
        size = weight / self.weight_of_size / copies
        return copies * _whole(
            np.clip(self.count(value, size), 0, size if self.law.bound else None)
        )

    def totals(self, summary: "Summary") -> Counts:
        """Return each unit's events and size."""
        events, has_data = summary.events, summary.weight > 0
        if events is None:
            events = self.events(summary.mean, summary.weight, np.maximum(summary.count, 1))
            events = _whole(events)
        size = summary.weight / self.weight_of_size
        return Counts.of(self.law, np.where(has_data, events, 0), size, summary.covariates)

    def user_raw(self, summary: "Summary") -> Floats:
        return self.totals(summary).raw

    def squares(self, summary: "Summary") -> Floats:
        """Return Σ(events − expected)²/size over each unit's rows, as its variance implies."""
        return np.where(summary.count > 1, summary.variance * (summary.count - 1), 0)

    def precision(self, counts: Counts, rate: Floats) -> Floats:
        """Return one over the variance of a row of weight one, on the model's scale."""
        return np.where(counts.size > 0, counts.worth(rate), 1) / np.where(
            counts.size > 0, counts.size, 1
        )

    def why_not_shrunk(self, summary: "Summary") -> str | None:
        if self.can_rank(summary):
            return None
        return (
            "No unit had an event, or every trial was a hit. So the units can't be ranked, and "
            "each one's interval rests on its own count alone."
        )

    def can_rank(self, training: "Summary") -> bool:
        counts = self.totals(training)
        return bool(counts.events.any() and counts.rest.any())

    def unshrunk(self, summary: "Summary") -> tuple[Floats, Callable[[Selection], OnModelScale]]:
        counts = self.totals(summary)

        def limits(units: Selection) -> OnModelScale:
            own = ExactLimits(self.law, counts.events[units], counts.size[units])
            return OnModelScale(own, self.to_user, self.from_user)

        return self.from_user(counts.raw), limits


def count_family(family: Family) -> CountFamily:
    """Return a family whose blend is "counts", as the type that it is."""
    assert isinstance(family, CountFamily)
    return family


def _whole(events: Floats) -> Floats:
    """Undo the rounding with which whole numbers come back from the model's scale."""
    whole = np.round(events)
    return np.where(np.abs(events - whole) < 1e-9 * (1 + whole), whole, events)
