"""The blend for Sharpe ratios."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.families.sharpe import unbiased_ratio
from nest_core.methods.auto.blend import combine, weigh
from nest_core.methods.auto.fallback import as_nest
from nest_core.methods.method import Estimates, Rule
from nest_core.methods.nest.normal import TUNING_UNITS, Answer, Nest
from nest_core.priors.moderation import Moderation
from nest_core.priors.random_intercept import RandomIntercept
from nest_core.results.state import pack, unpack
from nest_core.results.tuning import Candidate, Tuning
from nest_core.validation.folds import later_periods, random_replicates, some_units
from nest_core.validation.scoring import Scorecard

_FOLDS, _BACKTESTS = 4, 6
_ANCHOR = dict.fromkeys(("nest", "moderated", "linear"), 1 / 3)
_TIMED_ANCHOR = dict.fromkeys(("unbiased", "moderated", "linear"), 1 / 3)
"""Returns share shocks, which `nest` takes for signal: it has to earn its weight in backtests."""


@dataclass(frozen=True)
class RatioCandidates:
    """The fitted candidates, with the mean and the mean square of the unbiased ratios."""

    nest: Nest
    moderation: Moderation
    moderated: RandomIntercept
    linear: RandomIntercept
    shock: float
    square: float

    @classmethod
    def fit(cls, summary: Summary, seed: int) -> tuple[Self, list[Candidate]]:
        (nest, bandwidths), moderation = Nest.fit(summary, seed), Moderation.fit(summary)
        units = summary.subsample(TUNING_UNITS, seed)
        usable = ~nest.predict(units).is_outlier & units.has_variance
        units = units.take(usable if usable.any() else units.has_variance)
        ratios, sd = unbiased_ratio(units), np.sqrt(moderation.apply(units))
        moderated = RandomIntercept.fit(units.mean / sd, 1 / units.weight)
        square = float(np.mean(ratios**2))
        linear = RandomIntercept.fit(ratios, 1 / units.weight + square / (2 * units.count))
        return cls(nest, moderation, moderated, linear, float(np.mean(ratios)), square), bandwidths

    def guess(self, units: Summary) -> tuple[dict[str, Floats], Answer]:
        """Return each candidate's estimates, and `nest`'s whole answer."""
        answer, ratios, noise = self.nest.predict(units), unbiased_ratio(units), 1 / units.weight
        sd = np.sqrt(self.moderation.apply(units))
        return {
            "nest": units.family.target(answer.mean, answer.precision),
            "moderated": self.moderated.posterior_mean(units.mean / sd, noise),
            "linear": self.linear.posterior_mean(ratios, noise + self.square / (2 * units.count)),
            "unbiased": ratios,
            "without_shock": ratios - self.shock,
        }, answer


def tune(sample: Sample, settings: Settings) -> Tuning:
    history, rows, seed = sample.history, sample.rows, settings.seed
    if history is None or rows is None:
        return as_nest(sample, settings, "A Summary has no replicates to hold out")
    if is_timed := history.period is not None:
        folds = list(later_periods(some_units(history, seed), settings, _BACKTESTS))
    else:
        folds = list(random_replicates(some_units(rows, seed), settings, _FOLDS))
    candidates, bandwidths = RatioCandidates.fit(sample.statistics, seed)
    anchor, state = _TIMED_ANCHOR if is_timed else _ANCHOR, {"candidates": pack(candidates)}
    if not folds:
        note = "There is too little to hold out, so `auto` uses its cautious blend, unchecked."
        return Tuning(tuple(bandwidths), dict(anchor), None, (note,), state)
    kept, scored = [fold.sample.statistics for fold in folds], [fold.is_scored for fold in folds]
    tables = [RatioCandidates.fit(units, seed)[0].guess(units)[0] for units in kept]
    table = {n: np.concatenate([t[n] for t in tables])[np.concatenate(scored)] for n in tables[0]}
    blend, checked = weigh(table, Scorecard.of(folds, scored, is_timed), anchor, is_net=False)
    return Tuning(tuple(bandwidths), blend, checked, (), state)


def train(_sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    candidates = unpack(RatioCandidates, tuning.state["candidates"])

    def rule(new: Sample) -> Estimates:
        guesses, answer = candidates.guess(new.statistics)
        return candidates.nest.estimates(new.statistics, answer, combine(guesses, tuning.blend))

    return rule
