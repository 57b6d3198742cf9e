"""Means: `nest` by the chance that the noise is normal, and the robust rules by the rest."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.summary import Summary
from nest_core.model.belief import Belief
from nest_core.model.nest import Nest
from nest_core.model.normality import log_odds_of_normal_noise
from nest_core.model.ranked import Replicated
from nest_core.model.robust import RobustMeans
from nest_core.priors.optimiser import model_weights
from nest_core.priors.prior import TUNING_UNITS, Prior
from nest_core.records.tuning import Candidate

_LOG_ODDS_OF_NORMAL = -1.0


@dataclass(frozen=True)
class Means:
    """The rules that have any weight, and the chance that the noise is normal."""

    normal_chance: float
    nest: Nest | None
    robust: RobustMeans | None

    @classmethod
    def fit(
        cls,
        summary: Summary,
        data: Replicated | None,
        log_sizes: Floats,
        seed: int,
        zero: float | None,
    ) -> tuple[Self, list[Candidate]]:
        """Return the rules, and the bandwidths that `nest` tried."""
        chosen = np.sort(summary.sampled(TUNING_UNITS, seed))
        some, data = summary.take(chosen), None if data is None else data.of_units(chosen)
        log_odds = log_odds_of_normal_noise(some, None if data is None else data.rows)
        chance = float(model_weights([log_odds + _LOG_ODDS_OF_NORMAL, 0])[0])
        nest, candidates, robust = None, list[Candidate](), None
        if chance > 0:
            nest, candidates = Nest.fit(summary, log_sizes, seed, zero, has_kernel=zero is None)
        if chance < 1:
            robust = RobustMeans.fit(some, data, log_sizes[chosen], seed, zero, len(summary))
        return cls(chance, nest, robust), candidates

    def priors(self, data: Replicated | None) -> dict[str, tuple[float, Prior]]:
        """Return each rule's average weight for these units, and its prior."""
        found = {"nest": (self.normal_chance, self.nest.prior)} if self.nest else {}
        if robust := self.robust:
            share, rest = float(np.mean(robust.weight_of_curve(data))), 1 - self.normal_chance
            found |= {"curve": (rest * share, robust.curve.prior)} if robust.curve else {}
            found["linear"] = rest * (1 - share), robust.linear
        return found

    def belief(self, summary: Summary, data: Replicated | None, log_sizes: Floats) -> Belief:
        parts = [(self.normal_chance, self.nest.belief(summary, log_sizes))] if self.nest else []
        if self.robust:
            parts.append((1 - self.normal_chance, self.robust.belief(summary, data, log_sizes)))
        return Belief.mix(parts)
