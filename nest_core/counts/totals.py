"""Each unit's events and size: all that the exact likelihood reads."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Mask, Selection
from nest_core.counts.laws import CountLaw

_WIDEST = 4.0


@dataclass(frozen=True)
class Counts:
    """One entry a unit. Rows of unequal weight make fractions of events.

    Attributes:
        size: the trials or the exposure; zero for a unit without data.
        sides: (units, 1 + p): the log of the size before any weighting, then the covariates.
        blur: (units, 2): variation between a unit's rows adds the first over `law.variance`, and
            the second, to the variance of its link. None where there is none.
        kind: (units, 3): the effect of the unit's labels on its link, then its variance: the part
            that is left though the unit's own count had its say, and the part that isn't.
    """

    law: CountLaw
    events: Floats
    size: Floats
    sides: Floats
    blur: Floats | None = None
    kind: Floats | None = None

    @classmethod
    def of(cls, law: CountLaw, events: Floats, size: Floats, covariates: Floats) -> Self:
        log_size = np.log(np.where(size > 0, size, np.nan))
        return cls(law, events, size, np.column_stack([log_size, covariates]))

    def __len__(self) -> int:
        return len(self.events)

    @property
    def raw(self) -> Floats:
        """Events over size; NaN for a unit without data."""
        return self.events / np.where(self.size > 0, self.size, np.nan)

    @cached_property
    def rest(self) -> Floats:
        return self.law.rest(self.events, self.size)

    @property
    def is_extreme(self) -> Mask:
        """Which units had no event, or nothing else."""
        return (self.events == 0) | (self.rest == 0)

    def worth(self, rate: Floats) -> Floats:
        """Return the size of a count without blur that would tell as much about this rate."""
        if self.blur is None:
            return self.size
        batching, unevenness = self.blur.T
        return self.size / (1 + self.size * (batching + unevenness * self.law.variance(rate)))

    def take(self, units: Selection | Mask) -> Self:
        columns = (self.events, self.size, self.sides, self.blur, self.kind)
        return type(self)(self.law, *(x if x is None else x[units] for x in columns))  # type: ignore[arg-type]

    def choose(self, most: int, seed: int) -> tuple[Integers, Floats]:
        """Return some units with data, whatever their order, and how many each stands for.

        Where events are rare a plain subsample would hold few, so `most` units with an event are
        taken, and up to `most` of the others, which then weigh more.
        """
        rng, is_extreme = np.random.default_rng(seed), self.is_extreme
        chosen, shares = [], [1.0]
        for stratum in (~is_extreme, is_extreme):
            units = np.flatnonzero(stratum & (self.size > 0))
            ties = [self.sides[:, 1:]] + [x for x in (self.blur, self.kind) if x is not None]
            keys = (*np.hstack(ties)[units].T, self.events[units], self.size[units])
            units = units[np.lexsort(keys)]
            shares.append(min(shares[-1], most / max(len(units), 1)))
            wanted = int(np.ceil(shares[-1] * len(units) - 1e-9))
            chosen.append(units if wanted == len(units) else rng.choice(units, wanted, False))
        weight = np.repeat([1, shares[1] / shares[2]], [len(units) for units in chosen])
        return np.concatenate(chosen), weight


@dataclass(frozen=True)
class RoughPrior:
    """One conjugate prior, by moments: a start for the fit, and a rate to weigh rows by.

    Attributes:
        centre, variance: on the link scale.
    """

    centre: float
    variance: float

    @classmethod
    def fit(cls, counts: Counts, weight: Floats | None = None, may_be_equal: bool = False) -> Self:
        """Unless the rates `may_be_equal`, the variance is at least its own standard error."""
        has_data = counts.size > 0
        weight = np.ones(has_data.sum()) if weight is None else weight[has_data]
        law, raw, size = counts.law, counts.raw[has_data], counts.size[has_data]
        rate, variance = (
            law.mean(*law.unaided(counts.events[has_data] @ weight, size @ weight)),
            0.5,
        )
        for _ in range(6):
            slope = law.variance(rate)
            noise = 1 / (counts.worth(rate)[has_data] * slope)
            precision = weight / (noise + variance)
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
