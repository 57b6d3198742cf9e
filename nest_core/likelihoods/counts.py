"""Events in a size, which is a number of trials or an exposure. θ is the logit or the log rate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Mask, Selection
from nest_core.likelihoods.base import SmoothLikelihood
from nest_core.likelihoods.count_laws import CountLaw

_WIDEST = 4.0


@dataclass(frozen=True)
class Counts:
    """One entry a unit. A size of zero is no data, and weighted rows make fractions of events."""

    law: CountLaw
    events: Floats
    size: Floats

    def __len__(self) -> int:
        return len(self.events)

    @property
    def raw(self) -> Floats:
        """Events over size; NaN for a unit without data."""
        return self.events / np.where(self.size > 0, self.size, np.nan)

    @cached_property
    def rest(self) -> Floats:
        return self.law.rest(self.events, self.size)

    def take(self, units: Selection | Mask) -> Self:
        return type(self)(self.law, self.events[units], self.size[units])


class CountLikelihood(SmoothLikelihood):
    """The exact binomial or Poisson likelihood."""

    def __init__(self, counts: Counts) -> None:
        self.law, self.events, self.size = counts.law, counts.events, counts.size
        a, b = self.law.unaided(self.events, np.maximum(self.size, 1e-100))
        self.value, self.noise = np.log(a / b), 1 / self.law.strength(a, b)

    @property
    def is_common(self) -> Mask:
        return (self.events == 0) | (self.law.rest(self.events, self.size) == 0)

    def convexity(self, theta: Floats) -> Floats:
        return self.law.skew(self.law.rate(theta))

    def usual_skewness(self, centre: float, scale: float) -> float:
        # That of the conjugate prior: a few units' rates are far nearer zero than a normal allows.
        return float(-np.tanh(scale) * self.convexity(np.array(centre)))

    def location_and_scale(self) -> tuple[float, float]:
        # The link of a count of zero says more of its size than of its rate.
        rough = RoughPrior.fit(Counts(self.law, self.events, self.size))
        information = self.size * self.law.variance(self.law.rate(np.array(rough.centre)))
        noise = 1 / (np.sqrt(np.median(information) * np.mean(information)) + 1)
        return rough.centre, float(np.sqrt(rough.variance + noise))

    def log_density(self, theta: Floats) -> Floats:
        return self.law.log_likelihood(self.events, self.size, theta)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        rate = self.law.rate(theta)
        return self.events - self.size * rate, self.size * self.law.variance(rate)

    def rough_shift(self, centre: Floats, variance: Floats) -> Floats:
        a, b = self.law.prior(np.clip(centre, *self.law.link_range), 1 / variance)
        return np.log1p(self.events / a) - np.log1p(self.law.rest(self.events, self.size) / b)


@dataclass(frozen=True)
class RoughPrior:
    """One conjugate prior, by moments: a start for the fit, and a rate to weigh rows by.

    Attributes:
        centre, variance: on the link scale.
    """

    centre: float
    variance: float

    @classmethod
    def fit(cls, counts: Counts, may_be_equal: bool = False) -> Self:
        """Unless the rates `may_be_equal`, the variance is at least its own standard error."""
        has_data = counts.size > 0
        law, raw, size = counts.law, counts.raw[has_data], counts.size[has_data]
        rate, variance = (
            law.mean(*law.unaided(counts.events.sum(), size.sum())),
            0.5,
        )
        for _ in range(6):
            slope = law.variance(rate)
            noise = 1 / (size * slope)
            precision = 1 / (noise + variance)
            reach = 10 * np.sqrt(noise + variance) + 10 * noise
            miss = np.clip((raw - rate) / slope, -reach, reach)
            squared = precision / (noise + variance)
            least = 1e-12 if may_be_equal else min(squared.sum() ** -0.5, 1)
            excess = miss**2 * len(miss) / max(len(miss) - 1, 1) - noise
            variance = min(max(excess @ squared / squared.sum(), least), _WIDEST)
            rate = rate + slope * (miss @ precision) / (precision.sum() + 1)
        return cls(float(law.link(rate)), float(variance))

    def rates(self, counts: Counts) -> Floats:
        """Return each unit's posterior mean."""
        law = counts.law
        a, b = law.prior(np.array(self.centre), np.array(1 / self.variance))
        return law.mean(a + counts.events, b + counts.rest)


@dataclass(frozen=True)
class ExactLimits:
    """What each count says by itself: the limits of Clopper and Pearson, or of Garwood."""

    law: CountLaw
    events: Floats
    size: Floats

    def cdf(self, rate: Floats) -> Floats:
        """Return the confidence, with the count's own value taken half each way."""
        return np.mean([self.law.cdf(*self._side(is_upper), rate) for is_upper in (0, 1)], axis=0)

    def quantile(self, probability: float) -> Floats:
        return self.law.quantile(*self._side(probability > 0.5), probability)

    def _side(self, is_upper: int) -> tuple[Floats, Floats]:
        law, size = self.law, np.where(self.size > 0, self.size, np.nan)
        a, b = self.events + is_upper, law.rest(self.events, size) + law.bound * (1 - is_upper)
        return np.maximum(a, 1e-30), np.maximum(b, 1e-30)
