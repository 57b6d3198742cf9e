"""The blend for means."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.methods.auto.blend import combine, unit_groups, weigh
from nest_core.methods.auto.fallback import as_nest
from nest_core.methods.auto.regression import features, regress
from nest_core.methods.method import Estimates, Rule
from nest_core.methods.nest.normal import TUNING_UNITS, Answer, Nest
from nest_core.priors.moderation import Moderation
from nest_core.priors.random_intercept import RandomIntercept
from nest_core.results.state import pack, unpack
from nest_core.results.tuning import Candidate, Tuning
from nest_core.validation.folds import later_periods, random_replicates, some_units
from nest_core.validation.scoring import Scorecard

_FOLDS = 4


@dataclass(frozen=True)
class MeanCandidates:
    """The fitted candidates, but for the regression. `pooled` is the one variance of `linear`."""

    nest: Nest
    moderation: Moderation
    moderated: RandomIntercept
    linear: RandomIntercept
    pooled: float

    @classmethod
    def fit(cls, summary: Summary, seed: int) -> tuple[Self, list[Candidate]]:
        (nest, bandwidths), moderation = Nest.fit(summary, seed), Moderation.fit(summary)
        units = summary.subsample(TUNING_UNITS, seed)
        usable = ~nest.predict(units).is_outlier
        units = units.take(usable if usable.any() else units.has_variance)
        moderated = RandomIntercept.fit(units.mean, moderation.apply(units) / units.weight)
        own = np.where(units.has_variance, units.variance, moderation.variance)
        pooled = float(np.average(own, weights=np.maximum(units.count - 1, 1)))
        linear = RandomIntercept.fit(units.mean, pooled / units.weight)
        return cls(nest, moderation, moderated, linear, pooled), bandwidths

    def guess(self, sample: Sample) -> tuple[dict[str, Floats], Answer, Floats | None]:
        """Return each candidate's estimates, `nest`'s whole answer, and the regressors."""
        answer, noise = self.nest.predict(units := sample.statistics), self.pooled / units.weight
        own_noise = self.moderation.apply(units) / units.weight
        guesses = {
            "nest": answer.mean,
            "moderated": self.moderated.posterior_mean(units.mean, own_noise),
            "pilot": answer.pilot_mean,
            "linear": self.linear.posterior_mean(units.mean, noise),
            "raw": units.mean,
        }
        if sample.history is None:
            return guesses, answer, None
        shrinkage, scale = self.linear.shrinkage(noise), self.nest.scaling.scale
        return guesses, answer, features(sample, guesses, self.linear.centre, scale, shrinkage)


def tune(sample: Sample, settings: Settings) -> Tuning:
    history, rows, seed = sample.history, sample.rows, settings.seed
    if history is None or rows is None:
        return as_nest(sample, settings, "A Summary has no replicates to hold out")
    is_timed = history.period is not None
    backtests = list(later_periods(some_units(history, seed), settings, _FOLDS)) if is_timed else []
    if not (
        folds := backtests or list(random_replicates(some_units(rows, seed), settings, _FOLDS))
    ):
        return as_nest(sample, settings, "The units have too few replicates to hold any out")
    scored, tables, designs = [], [], []
    for fold in folds:
        candidates, _ = MeanCandidates.fit(fold.sample.statistics, seed)
        guesses, answer, regressors = candidates.guess(fold.sample)
        ordinary = fold.is_scored & ~answer.is_outlier
        scored.append(ordinary if ordinary.any() else fold.is_scored)
        tables.append({name: guess[scored[-1]] for name, guess in guesses.items()})
        designs.append(np.asarray(regressors)[scored[-1]])
    table = {name: np.concatenate([each[name] for each in tables]) for name in guesses}
    card, design = Scorecard.of(folds, scored, bool(backtests)), np.vstack(designs)
    moves, predicted = card.held_out - table["raw"], table["raw"].copy()
    for own in unit_groups(card):
        predicted[own] += design[own] @ regress(design[~own], moves[~own], card.weight[~own])
    blend, checked = weigh(table | {"regression": predicted}, card, {"nest": 1.0}, not backtests)

    candidates, bandwidths = MeanCandidates.fit(sample.statistics, seed)
    coefficients = regress(design, moves, card.weight)
    state = {"candidates": pack(candidates), "coefficients": pack(coefficients)}
    note = "There are too few periods to backtest, so `auto` held out random replicates."
    return Tuning(tuple(bandwidths), blend, checked, (note,) * (is_timed and not backtests), state)


def train(_sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    candidates = unpack(MeanCandidates, tuning.state["candidates"])

    def rule(new: Sample) -> Estimates:
        guesses, answer, regressors = candidates.guess(new)
        notes: tuple[str, ...] = ()
        guesses["regression"] = guesses["linear"]
        if regressors is not None:
            guesses["regression"] = guesses["raw"] + regressors @ tuning.state["coefficients"]
        elif tuning.blend["regression"]:
            notes = ("A Summary has no quartiles, so linear shrinkage stands in for them.",)
        # The linear rules would drag a lone real effect toward the rest.
        target = np.where(answer.is_outlier, answer.mean, combine(guesses, tuning.blend))
        return replace(candidates.nest.estimates(new.statistics, answer, target), notes=notes)

    return rule
