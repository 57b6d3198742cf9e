"""`auto`: `nest` and simpler rules, blended by how they predict held-out replicates."""

from dataclasses import replace
from functools import partial

import numpy as np

from nest_core.blend.candidates import Candidates
from nest_core.blend.regression import features
from nest_core.blend.validation import validate
from nest_core.families import Likelihood
from nest_core.folds import Fold, later_periods, random_replicates, some_units
from nest_core.method import Estimates, Method, Rule
from nest_core.methods import nest
from nest_core.sample import Sample, Settings
from nest_core.state import pack, unpack
from nest_core.status import Status
from nest_core.tuning import Tuning

_FOLDS = 4
_RATIO_BACKTESTS = 6
_ONLY_NEST = {"nest": 1.0}
_FOR_RATIOS = dict.fromkeys(("nest", "moderated", "linear"), 1 / 3)
_FOR_TIMED_RATIOS = dict.fromkeys(("unbiased", "moderated", "linear"), 1 / 3)
"""Returns share shocks, which `nest` takes for signal: it has to earn its weight in backtests."""


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the candidates, and weigh them on held-out replicates."""
    family = sample.summary.family
    if family.likelihood is not Likelihood.UNKNOWN_VARIANCE:
        return _as_nest(sample, settings, f'It has no blend for the family "{family.name}"')
    if sample.history is None:
        return _as_nest(sample, settings, "A Summary has no replicates to hold out")
    folds, is_backtest, notes = _folds(sample, settings)
    if not folds and not family.is_ratio:
        return _as_nest(sample, settings, "The units have too few replicates to hold any out")

    candidates, bandwidths = Candidates.fit(sample.statistics, settings.seed)
    anchor = _ONLY_NEST
    if family.is_ratio:
        anchor = _FOR_TIMED_RATIOS if is_backtest else _FOR_RATIOS
    if not folds:
        note = "There is too little to hold out, so `auto` uses its cautious blend, unchecked."
        state = {"candidates": pack(candidates), "coefficients": []}
        return Tuning(tuple(bandwidths), dict(anchor), None, (note,), state)
    blend = validate(folds, anchor, is_backtest, settings.seed)
    state = {"candidates": pack(candidates), "coefficients": pack(blend.coefficients)}
    return Tuning(tuple(bandwidths), blend.weights, blend.validation, notes, state)


def train(sample: Sample, settings: Settings, tuning: Tuning) -> Rule:
    """Return the blend that `tune` chose."""
    if "nest" in tuning.state:
        return nest.train(sample, settings, replace(tuning, state=tuning.state["nest"]))
    candidates = unpack(Candidates, tuning.state["candidates"])
    coefficients = np.array(tuning.state["coefficients"])

    def rule(new: Sample) -> Estimates:
        summary = new.statistics
        guesses = candidates.guess(summary)
        by_name = guesses.by_name
        notes: tuple[str, ...] = ()
        if tuning.blend.get("regression"):
            if new.history is None:
                by_name["regression"] = by_name["linear"]
                notes = ("A Summary has no quartiles, so linear shrinkage stands in for them.",)
            else:
                moves = features(new, candidates, guesses) @ coefficients
                by_name["regression"] = summary.mean + moves
        start = by_name["nest"]
        move = sum(w * (by_name[name] - start) for name, w in sorted(tuning.blend.items()) if w)
        # The linear rules would drag a lone real effect toward the rest.
        is_wild = guesses.answer.is_wild
        target = start + np.where(is_wild & (not summary.family.is_ratio), 0, move)
        uncertainty = partial(candidates.nest.uncertainty, summary, target)
        flags = {Status.OUTLIER: is_wild}
        return Estimates(target, guesses.answer.precision, flags, uncertainty, notes=notes)

    return rule


def _folds(sample: Sample, settings: Settings) -> tuple[list[Fold], bool, tuple[str, ...]]:
    """Return the folds, whether they are backtests, and a note on any fallback."""
    history, rows = sample.history, sample.rows
    assert history is not None and rows is not None
    notes: tuple[str, ...] = ()
    if history.period is not None:
        is_ratio = history.family.is_ratio
        most = _RATIO_BACKTESTS if is_ratio else _FOLDS
        folds = list(later_periods(some_units(history, settings.seed), settings, most))
        if folds or is_ratio:
            return folds, True, ()
        notes = ("There are too few periods to backtest, so `auto` held out random replicates.",)
    return list(random_replicates(some_units(rows, settings.seed), settings, _FOLDS)), False, notes


def _as_nest(sample: Sample, settings: Settings, reason: str) -> Tuning:
    tuning = nest.tune(sample, settings)
    notes = (f"`auto` falls back to `nest`. {reason}.", *tuning.notes)
    return replace(tuning, blend=dict(_ONLY_NEST), notes=notes, state={"nest": tuning.state})


AUTO = Method(
    "auto",
    "`nest` and simpler rules, blended by how they predict held-out replicates.",
    train,
    tune,
    needs_rows=True,
)
