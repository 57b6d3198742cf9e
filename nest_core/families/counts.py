"""What the binomial and Poisson families share."""

from typing import ClassVar

import numpy as np

from nest_core.arrays import Floats, Selection
from nest_core.families.family import Family, Scored
from nest_core.likelihoods.base import UnitLikelihood
from nest_core.likelihoods.count_laws import CountLaw
from nest_core.likelihoods.counts import CountLikelihood, Counts, ExactLimits
from nest_core.priors.posterior import Posterior
from nest_core.records.posteriors import Posteriors, Transformed
from nest_core.records.statistics import Statistics


class CountFamily(Family):
    """A family whose rows are counts, on whatever scale it keeps them."""

    blend, nominal_variance = "counts", 1.0
    law: ClassVar[CountLaw]
    weight_of_size: ClassVar[float]
    """The weight of one trial, or of an exposure of one."""

    def count(self, value: Floats, size: Floats) -> Floats:
        """Return the events of single rows."""
        raise NotImplementedError

    def value(self, events: Floats, size: Floats) -> Floats:
        """Undo `count`."""
        raise NotImplementedError

    def link(self, target: Floats) -> Floats:
        return self.law.link(np.maximum(self.to_user(target), 0))

    def unlink(self, theta: Floats) -> Floats:
        return self.from_user(self.law.rate(theta))

    def unit_likelihood(self, summary: Statistics) -> UnitLikelihood:
        return CountLikelihood(self.totals(summary))

    def point_estimate(self, posterior: Posterior) -> Floats:
        return self.from_user(posterior.expectation(self.law.rate))

    def log_sizes(self, summary: Statistics) -> Floats:
        return np.log(summary.weight)[:, None]

    def scored(self, before: Statistics, after: Statistics, target: Floats) -> Scored:
        rate, held = self.to_user(target), self.totals(after)
        return Scored(rate, self.totals(before).raw, held.raw, held.size / self.law.variance(rate))

    def events(self, value: Floats, weight: Floats, multiplicity: Floats | None) -> Floats:
        copies = 1 if multiplicity is None else multiplicity
        size = weight / self.weight_of_size / copies
        return copies * _whole(
            np.clip(self.count(value, size), 0, size if self.law.bound else None)
        )

    def totals(self, summary: Statistics) -> Counts:
        """Return each unit's events and size."""
        events, has_data = summary.events, summary.weight > 0
        if events is None:
            events = self.events(summary.mean, summary.weight, np.maximum(summary.count, 1))
            events = _whole(events)
        size = summary.weight / self.weight_of_size
        return Counts(self.law, np.where(has_data, events, 0), size)

    def user_raw(self, summary: Statistics) -> Floats:
        return self.totals(summary).raw

    def squares(self, summary: Statistics) -> Floats:
        """Return Σ(events − expected)²/size over each unit's rows, as its variance implies."""
        return np.where(summary.count > 1, summary.variance * (summary.count - 1), 0)

    def precision(self, rate: Floats) -> Floats:
        """Return one over the law's variance of a row of weight one, on the model's scale."""
        return np.ones(len(rate))

    def why_not_shrunk(self, summary: Statistics) -> str | None:
        if self.can_rank(summary):
            return None
        return (
            "No unit had an event, or every trial was a hit. So the units can't be ranked, and "
            "each one's interval rests on its own count alone."
        )

    def can_rank(self, training: Statistics) -> bool:
        counts = self.totals(training)
        return bool(counts.events.any() and counts.rest.any())

    def unshrunk(self, summary: Statistics) -> tuple[Floats, Posteriors]:
        counts = self.totals(summary)

        def limits(units: Selection) -> Transformed:
            own = ExactLimits(self.law, counts.events[units], counts.size[units])
            return Transformed(own, self.from_user, self.to_user)

        return self.from_user(counts.raw), limits


def count_family(family: Family) -> CountFamily:
    """Return a family whose blend is "counts", as the type that it is."""
    assert isinstance(family, CountFamily)
    return family


def _whole(events: Floats) -> Floats:
    """Undo the rounding with which whole numbers come back from the model's scale."""
    whole = np.round(events)
    return np.where(np.abs(events - whole) < 1e-9 * (1 + whole), whole, events)
