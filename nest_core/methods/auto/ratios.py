"""The blend for Sharpe ratios without a time."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.methods.auto import timed_ratios
from nest_core.methods.auto.backtests import few_units
from nest_core.methods.auto.blend import combine
from nest_core.methods.auto.ratio_scoring import RatioCards, tempered
from nest_core.methods.method import Estimates, Rule
from nest_core.methods.nest.normal import TUNING_UNITS, Nest
from nest_core.panel.design import Design
from nest_core.priors.moderation import Moderation
from nest_core.priors.normal.posterior import NormalMixture
from nest_core.priors.random_intercept import RandomIntercept
from nest_core.priors.ratio import RatioLaw, RatioPrior, Stabilised, from_stable, to_stable
from nest_core.results.state import pack, unpack
from nest_core.results.status import Status
from nest_core.results.tuning import Candidate, Tuning
from nest_core.validation.folds import MOST_UNITS, random_replicates

_FOLDS, _MOST_ROWS = 4, 1_000_000
_FEW_RETURNS = 6
_SHORT_RECORDS = (
    f"Most units have fewer than {_FEW_RETURNS} returns, so the intervals may be somewhat too "
    "narrow. A longer record helps more than any method can."
)
_ANCHOR = dict.fromkeys(("mixture", "nest", "moderated"), 1 / 3)


@dataclass(frozen=True)
class RatioCandidates:
    """The fitted candidates."""

    design: Design
    mixture: RatioPrior
    nest: Nest
    moderation: Moderation
    moderated: RandomIntercept

    @classmethod
    def fit(cls, summary: Summary, seed: int) -> tuple[Self, list[Candidate]]:
        (nest, bandwidths), moderation = (
            Nest.fit(summary, seed, has_kernel=False),
            Moderation.fit(summary),
        )
        units = summary.take(summary.has_variance).subsample(TUNING_UNITS, seed)
        design = Design.fit(units.covariates)
        mixture = RatioPrior.fit(_stabilised(units), design.matrix(units.covariates))
        usable = ~nest.predict(units).is_outlier
        units = units.take(usable if usable.any() else ~usable)
        ratios = units.mean / np.sqrt(moderation.apply(units))
        moderated = RandomIntercept.fit(ratios, 1 / units.weight)
        return cls(design, mixture, nest, moderation, moderated), bandwidths

    def guess(self, units: Summary) -> tuple[dict[str, Floats], NormalMixture, Floats]:
        """Return each candidate's g, the mixture's posteriors, and `nest`'s precisions."""
        answer, own = self.nest.predict(units), _stabilised(units)
        law = self.mixture.posterior(own, self.design.matrix(units.covariates))
        ratios = units.mean / np.sqrt(self.moderation.apply(units))
        guesses = {
            "mixture": law.moments[0],
            "nest": to_stable(units.family.target(answer.mean, answer.precision)),
            "moderated": to_stable(self.moderated.posterior_mean(ratios, 1 / units.weight)),
            "unbiased": self.mixture.credible(own),
        }
        # One normal prior would drag a lone real effect toward the rest.
        return tempered(guesses, units.count * (law.weight[-1] < 0.5)), law, answer.precision


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the candidates, and weigh them on held-out replicates or periods."""
    is_timed = sample.rows is not None and sample.rows.period is not None
    tuning = (timed_ratios.tune if is_timed else _tune_untimed)(sample, settings)
    is_short = bool(np.median(sample.summary.count) < _FEW_RETURNS)
    return replace(tuning, notes=tuning.notes + (_SHORT_RECORDS,) * is_short)


def _tune_untimed(sample: Sample, settings: Settings) -> Tuning:
    rows, seed = sample.rows, settings.seed
    candidates, bandwidths = RatioCandidates.fit(sample.statistics, seed)
    state, folds = {"candidates": pack(candidates)}, []
    if rows is not None:
        some = few_units(rows, seed, MOST_UNITS, _MOST_ROWS)
        folds = list(random_replicates(some, settings, _FOLDS))
    if not folds:
        return Tuning(tuple(bandwidths), dict(_ANCHOR), None, (timed_ratios.UNCHECKED,), state)
    kept = [fold.sample.statistics for fold in folds]
    tables = [RatioCandidates.fit(units, seed)[0].guess(units)[0] for units in kept]
    weights, _, validation = RatioCards(folds, is_backtest=False).weigh(tables, _ANCHOR)
    return Tuning(tuple(bandwidths), weights, validation, (), state)


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the blend that `tune` chose."""
    if "candidates" not in tuning.state:
        return timed_ratios.train(sample, settings, tuning)
    candidates = unpack(RatioCandidates, tuning.state["candidates"])

    def rule(new: Sample) -> Estimates:
        guesses, law, precision = candidates.guess(new.statistics)
        stable = combine(guesses, tuning.blend)
        posterior = partial(RatioLaw.around, law, stable, np.zeros(len(stable)))
        flags = {Status.OUTLIER: law.weight[-1] >= 0.5}
        return Estimates(from_stable(stable), precision, flags, posterior)

    return rule


def _stabilised(units: Summary) -> Stabilised:
    return Stabilised.of(units.raw, units.count, 1 / units.weight)
