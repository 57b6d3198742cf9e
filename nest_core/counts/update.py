"""What a unit's total says under one conjugate prior, where its rows may vary among themselves.

The total then follows the law at the average λ of its rows' own rates, which is the unit's rate θ
blurred by a variance s on the link scale. If θ has the variance τ², λ gets a conjugate prior of
about τ² + s, and θ is expected to follow λ to the power β = τ²/(τ² + s). With s = 0 this is the
conjugate update itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nest_core.arrays import Floats
from nest_core.counts.totals import Counts


@dataclass(frozen=True)
class ConjugateUpdate:
    """`centre` and `variance` are θ's, on the link scale, and broadcast to (components, units)."""

    counts: Counts
    centre: Floats
    variance: Floats

    @cached_property
    def log_marginal(self) -> Floats:
        """The log probability of the counts, less `CountLaw.log_ways`."""
        counts = self.counts
        return counts.law.log_marginal(*self._prior, counts.events, counts.rest)

    def slopes(self) -> Floats:
        """Return the gradients of `log_marginal` in the centre and in the log of 1/τ²."""
        counts, law = self.counts, self.counts.law
        by_centre, by_strength = law.slopes(*self._prior, counts.events, counts.rest)
        if counts.blur is not None:
            by_total, batches = by_strength / self._total, self._blur - counts.blur[:, 1]
            by_centre = by_centre + by_total * batches * law.skew(self._rate)
            by_strength = by_total * self.variance * (1 + counts.blur[:, 1])
        return np.array([by_centre, by_strength])

    def posterior(self) -> tuple[Floats, Floats]:
        """Return the centre and the variance of θ's posterior."""
        counts, law, (a, b) = self.counts, self.counts.law, self._prior
        new_a, new_b = a + counts.events, b + counts.rest
        if counts.blur is None:
            return np.log(new_a / new_b), 1 / law.strength(new_a, new_b)
        power = self.variance / (self.variance + self._blur)
        move = law.log_odds_moment(new_a, new_b, power) - law.log_odds_moment(a, b, power)
        gained = law.strength(new_a, new_b) - 1 / self._total
        known = np.maximum(power / self.variance + gained, law.strength(new_a, new_b))
        return self.centre + move, power**2 / known + power * self._blur

    def pull(self) -> Floats:
        """Return the share of a move of the prior's centre that the posterior's follows."""
        own = self.counts.worth(self._rate) * self.counts.law.variance(self._rate)
        return 1 / (1 + self.variance * own)

    @cached_property
    def _rate(self) -> Floats:
        return self.counts.law.rate(self.centre)

    @cached_property
    def _blur(self) -> Floats:
        assert self.counts.blur is not None
        batching, unevenness = self.counts.blur.T
        return batching / self.counts.law.variance(self._rate) + unevenness

    @cached_property
    def _total(self) -> Floats:
        blur = self.counts.blur
        return self.variance if blur is None else self.variance * (1 + blur[:, 1]) + self._blur

    @cached_property
    def _prior(self) -> tuple[Floats, Floats]:
        return self.counts.law.prior(self.centre, 1 / self._total)
