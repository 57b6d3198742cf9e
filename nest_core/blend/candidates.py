"""The estimators that `auto` blends, all fitted to one sample."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.folds import unbiased_ratio
from nest_core.moderation import Moderation
from nest_core.nest.estimator import TUNING_UNITS, Answer, Nest
from nest_core.summary import Summary
from nest_core.tuning import Candidate

MEANINGS = {
    "nest": "The estimate of the method nest.",
    "pilot": "The same without its kernel step.",
    "moderated": "One normal prior, with each unit's moderated variance.",
    "linear": "One normal prior, with one variance for all units.",
    "raw": "The unit's own mean, weighted by recency where there is a half-life.",
    "regression": "A regression of held-out replicates on the mean, quartiles and extremes.",
    "unbiased": "The raw Sharpe ratio, less its small-sample bias.",
    "without_shock": "The unbiased ratio, less the average that all units shared in the window.",
}


@dataclass(frozen=True)
class NormalPrior:
    """N(centre, variance), for values whose noise variances are taken as known."""

    centre: float
    variance: float

    @classmethod
    def fit(cls, values: Floats, noise: Floats) -> Self:
        """Maximise the restricted likelihood, by Fisher scoring."""
        centre, variance = 0.0, float(np.var(values))
        for _ in range(15):
            weights = np.min(noise + variance) / (noise + variance)
            centre = float(np.average(values, weights=weights))
            squares = (values - centre) ** 2 * len(values) / max(len(values) - 1, 1)
            variance = max(float(np.average(squares - noise, weights=weights**2)), 0.0)
        return cls(centre, variance)

    def shrinkage(self, noise: Floats) -> Floats:
        return noise / (noise + self.variance)

    def posterior_mean(self, values: Floats, noise: Floats) -> Floats:
        return values - self.shrinkage(noise) * (values - self.centre)


class Guesses(NamedTuple):
    """Each candidate's estimates, `nest`'s whole answer, and the linear rule's shrinkage."""

    by_name: dict[str, Floats]
    answer: Answer
    shrinkage: Floats


@dataclass(frozen=True)
class Candidates:
    """The fitted candidates, but for the regression, which needs the folds.

    Attributes:
        pooled: the one variance of `linear`; for ratios, their mean square.
        shock: the average ratio.
    """

    nest: Nest
    moderation: Moderation
    moderated: NormalPrior
    linear: NormalPrior
    pooled: float
    shock: float

    @classmethod
    def fit(cls, summary: Summary, seed: int) -> tuple[Self, list[Candidate]]:
        nest, bandwidths = Nest.fit(summary, seed)
        moderation = Moderation.fit(summary)
        units = summary.subsample(TUNING_UNITS, seed)
        usable = ~nest.predict(units).is_wild & (units.has_variance | (not units.family.is_ratio))
        units = units.take(usable if usable.any() else units.has_variance)
        moderated = NormalPrior.fit(*_moderated(units, moderation))
        if summary.family.is_ratio:
            ratios = unbiased_ratio(units)
            pooled, shock = float(np.mean(ratios**2)), float(np.mean(ratios))
            linear = NormalPrior.fit(ratios, _ratio_noise(units, pooled))
        else:
            own = np.where(units.has_variance, units.variance, moderation.variance)
            pooled, shock = float(np.average(own, weights=np.maximum(units.count - 1, 1))), 0.0
            linear = NormalPrior.fit(units.mean, pooled / units.weight)
        return cls(nest, moderation, moderated, linear, pooled, shock), bandwidths

    def guess(self, summary: Summary) -> Guesses:
        answer = self.nest.predict(summary)
        by_name = {"nest": summary.family.target(answer.mean, answer.precision)}
        by_name["moderated"] = self.moderated.posterior_mean(*_moderated(summary, self.moderation))
        if summary.family.is_ratio:
            ratios, noise = unbiased_ratio(summary), _ratio_noise(summary, self.pooled)
            by_name["linear"] = self.linear.posterior_mean(ratios, noise)
            by_name["unbiased"] = ratios
            by_name["without_shock"] = ratios - self.shock
        else:
            noise = self.pooled / summary.weight
            by_name["pilot"] = answer.pilot_mean
            by_name["linear"] = self.linear.posterior_mean(summary.mean, noise)
            by_name["raw"] = summary.mean
        return Guesses(by_name, answer, self.linear.shrinkage(noise))


def _moderated(summary: Summary, moderation: Moderation) -> tuple[Floats, Floats]:
    """Return each unit's target and its noise, taking the moderated variance as the true one."""
    variance = moderation.apply(summary)
    if summary.family.is_ratio:
        return summary.mean / np.sqrt(variance), 1 / summary.weight
    return summary.mean, variance / summary.weight


def _ratio_noise(summary: Summary, mean_square: float) -> Floats:
    return 1 / summary.weight + mean_square / (2 * summary.count)
