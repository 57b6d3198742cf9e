"""The binomial and Poisson laws of a count, each with its conjugate prior.

A prior is a pair (a, b): Beta(a, b) for a probability, Gamma(a, rate b) for a rate. Data add
their events to a, and their *rest* to b: the misses, or the exposure. On the link scale, logit or
log, both priors have a centre of log(a/b) and a variance of about one over their *strength*.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import betainc, betaincinv, expit, gammainc, gammaincinv

from nest_core.arrays import Floats


class CountLaw(ABC):
    """What differs between the two laws. All arguments broadcast."""

    bound: float
    """One over the highest possible rate: the share of the size that an event uses up."""
    link_range: tuple[float, float]
    """Within it, rates keep their digits."""

    @abstractmethod
    def link(self, rate: Floats) -> Floats:
        """Return the logit or the log."""

    @abstractmethod
    def rate(self, link: Floats) -> Floats:
        """Undo `link`."""

    @abstractmethod
    def stabilise(self, rate: Floats) -> Floats:
        """Return the transform under which a large count has a variance of 1/(4·size)."""

    @abstractmethod
    def restore(self, stabilised: Floats) -> Floats:
        """Undo `stabilise`."""

    @abstractmethod
    def log_likelihood(self, events: Floats, size: Floats, link: Floats) -> Floats:
        """Return that of a count, up to a constant."""

    @abstractmethod
    def cdf(self, a: Floats, b: Floats, rate: Floats) -> Floats:
        """Return the chance of a rate up to `rate`."""

    @abstractmethod
    def quantile(self, a: Floats, b: Floats, probability: float) -> Floats:
        """Undo `cdf`."""

    @abstractmethod
    def thin(
        self, events: Floats, size: Floats, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the events and size of a random `share` of each count."""

    def rest(self, events: Floats, size: Floats) -> Floats:
        """Return what a count adds to b."""
        return np.maximum(size - self.bound * events, 0)

    def room(self, rate: Floats) -> Floats:
        """Return a count's variance over its mean."""
        return 1 - self.bound * rate

    def skew(self, rate: Floats) -> Floats:
        """Return the slope of the log of `variance` in the link."""
        return 1 - 2 * self.bound * rate

    def prior(self, centre: Floats, strength: Floats) -> tuple[Floats, Floats]:
        """Return a and b."""
        odds = np.exp(centre)
        return strength * (1 + self.bound * odds), strength * (self.bound + 1 / odds)

    def mean(self, a: Floats, b: Floats) -> Floats:
        return a / (self.bound * a + b)

    def strength(self, a: Floats, b: Floats) -> Floats:
        return a * b / (self.bound * a + b)

    def unaided(self, events: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return the posterior's a and b under Jeffreys' prior."""
        return events + 0.5, self.rest(events, size) + self.bound / 2

    def variance(self, rate: Floats) -> Floats:
        """Return that of a count of size one, which is also the slope of `rate`."""
        return rate * self.room(rate)


class BinomialLaw(CountLaw):
    bound, link_range = 1.0, (-40.0, 30.0)

    def link(self, rate: Floats) -> Floats:
        return np.log(rate) - np.log1p(-rate)

    def rate(self, link: Floats) -> Floats:
        return expit(link)

    def stabilise(self, rate: Floats) -> Floats:
        return np.arcsin(np.sqrt(np.clip(rate, 0, 1)))

    def restore(self, stabilised: Floats) -> Floats:
        return np.sin(np.clip(stabilised, 0, np.pi / 2)) ** 2

    def log_likelihood(self, events: Floats, size: Floats, link: Floats) -> Floats:
        return events * link - size * np.log1p(np.exp(np.minimum(link, 700)))

    def cdf(self, a: Floats, b: Floats, rate: Floats) -> Floats:
        return betainc(a, b, np.clip(rate, 0, 1))

    def quantile(self, a: Floats, b: Floats, probability: float) -> Floats:
        return betaincinv(a, b, probability)

    def thin(
        self, events: Floats, size: Floats, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        hits = _thin(events, share, rng)
        return hits, hits + _thin(self.rest(events, size), share, rng)


class PoissonLaw(CountLaw):
    bound, link_range = 0.0, (-300.0, 300.0)

    def link(self, rate: Floats) -> Floats:
        return np.log(rate)

    def rate(self, link: Floats) -> Floats:
        return np.exp(np.minimum(link, 600))

    def stabilise(self, rate: Floats) -> Floats:
        return np.sqrt(rate)

    def restore(self, stabilised: Floats) -> Floats:
        return np.maximum(stabilised, 0) ** 2

    def log_likelihood(self, events: Floats, size: Floats, link: Floats) -> Floats:
        return events * link - size * self.rate(link)

    def cdf(self, a: Floats, b: Floats, rate: Floats) -> Floats:
        return gammainc(a, b * np.maximum(rate, 0))

    def quantile(self, a: Floats, b: Floats, probability: float) -> Floats:
        return gammaincinv(a, probability) / b

    def thin(
        self, events: Floats, size: Floats, share: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        return _thin(events, share, rng), share * size


BINOMIAL, POISSON = BinomialLaw(), PoissonLaw()


def _thin(count: Floats, share: float, rng: np.random.Generator) -> Floats:
    """Take each of a count's items with chance `share`. A fraction of an item goes whole."""
    fraction, whole = np.modf(count)
    return rng.binomial(whole.astype(np.int64), share) + fraction * (rng.random(len(count)) < share)
