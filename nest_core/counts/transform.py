"""The paper's route, where counts are large: `nest` on the arcsine, or on the square root."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.counts.totals import Counts
from nest_core.data.summary import Summary
from nest_core.methods.nest.normal import Nest

_FEWEST_EVENTS = 10.0
_FEWEST_UNITS = 200
_TUNING_UNITS = 3000


@dataclass(frozen=True)
class Transform:
    """`nest`, fitted to the units that are large at the cohort's `typical` rate."""

    nest: Nest
    typical: float

    @classmethod
    def fit(cls, counts: Counts, typical: float, seed: int) -> Self | None:
        """Return the rule, or None unless many units are large, and they a third of all."""
        is_large = _is_large(counts, typical)
        if is_large.sum() < max(_FEWEST_UNITS, len(counts) / 3) or counts.kind is not None:
            return None
        return cls(
            Nest.fit(_summary(counts.take(is_large), typical), seed, _TUNING_UNITS)[0], typical
        )

    def rates(self, counts: Counts, exact: Floats) -> Floats:
        """Return its estimates of the large units, and `exact` for the others."""
        rates = exact.copy()
        if (is_large := _is_large(counts, self.typical)).any():
            answer = self.nest.predict(_summary(counts.take(is_large), self.typical))
            rates[is_large] = counts.law.restore(answer.mean)
        law = counts.law
        return np.where(law.variance(rates) > 0, rates, exact)


def _is_large(counts: Counts, typical: float) -> Mask:
    """Judge by size alone, since to judge by the events would select on luck."""
    rate = np.array(typical)
    return counts.size * counts.law.variance(rate) >= _FEWEST_EVENTS


def _summary(counts: Counts, typical: float) -> Summary:
    law = counts.law
    rate = (counts.events + 0.25) / (counts.size + law.bound / 2)
    error = 0.5 / np.sqrt(counts.worth((rate + typical) / 2))
    return Summary.known_variance(law.stabilise(rate), error, covariates=counts.sides[:, 1:])
