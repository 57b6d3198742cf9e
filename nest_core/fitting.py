"""Fitting a method: in one call, or in two halves of which the first can be cached."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from nest_core.data.estimates import Estimates, Rule
from nest_core.data.replicates import Replicates, prepare, timed_rows
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.effects.fitted import FittedEffects
from nest_core.effects.rows import AdjustedRows
from nest_core.effects.rule import with_effects
from nest_core.effects.scope import adds_up, fit_effects
from nest_core.methods import get_method
from nest_core.methods.guards import guarded, training_sample, why_not_shrunk
from nest_core.records.state import pack, unpack
from nest_core.records.status import Status
from nest_core.records.tuning import Tuning
from nest_core.results.result import Result
from nest_core.validation import half_life as half_lives
from nest_core.validation.half_life import HalfLifeChoice

_EFFECTS, _FORMAT = "effects", "format"
_TUNED_ANEW = "The tuning was made by an earlier version, so it was made anew."


def fit(
    data: Summary | Replicates,
    method: str = "auto",
    *,
    seed: int = 0,
    level: float = 0.95,
    threshold: float | None = None,
    half_life: float | Literal["auto"] | None = None,
    window: int | None = None,
    horizon: int | None = None,
    min_replicates: int = 1,
    alpha: float = 0.5,
    better: Literal["higher", "lower"] = "higher",
    top: int = 10,
    aim: Literal["future", "past"] | None = None,
) -> Result:
    """Estimate every unit's true value.

    Args:
        data: the replicates, or their sufficient statistics.
        method: a name in `METHODS`.
        seed: fixes every random choice.
        level: the coverage of the interval from `lower` to `upper`.
        threshold: what `probability` refers to; by default the mean of the estimates, or zero for
            a contrast. Zero also asks `auto` for a prior with a spike there.
        half_life: the age, in periods, at which a replicate counts half. "auto" chooses it by
            backtest, and may choose none.
        window: use only this many of the latest periods. Earlier ones still serve backtests.
        horizon: how many periods ahead backtests look.
        min_replicates: units with fewer get no estimate.
        alpha: the noise that the modified cross-validation adds, for the methods that use it.
        better: which end has rank 1.
        top: the k of `top_probability`.
        aim: with a time, "future" for what to expect of each unit next, which is `auto`'s
            default, or "past" for its average so far.

    >>> rng = np.random.default_rng(1)
    >>> truth = rng.normal(size=500)
    >>> unit = np.repeat(np.arange(500), 4)
    >>> result = fit(Replicates(unit, truth[unit] + rng.normal(0, 2, 2000)))
    >>> bool(np.mean((result.estimate - truth) ** 2) < 0.7 * np.mean((result.raw - truth) ** 2))
    True
    """
    settings = Settings(
        seed, level, threshold, None, window, horizon, min_replicates, alpha, better, top, aim
    )
    notes: tuple[str, ...] = ()
    if half_life == "auto":
        choice = choose_half_life(timed_rows(data, "half_life"), settings)
        half_life, notes = choice.half_life, choice.notes
    settings = replace(settings, half_life=half_life)
    sample, left_out = prepare(data, settings)
    tuning, effects, adjusted = _tune(sample, method, settings)
    rule = _FittedRule(sample, method, settings, tuning, (effects, adjusted))
    return Result._of(method, settings, tuning, left_out + notes + tuning.notes, sample, rule)


def choose_half_life(history: Rows, settings: Settings) -> HalfLifeChoice:
    """Return the half-life whose weighted means best predicted the last periods of `history`.

    It has to beat equal weights by a standard error. Each backtest takes out the controls and
    factors, so that a change of case mix isn't taken for drift. Counts keep theirs.
    """
    rows = replace(history, groups={})
    return half_lives.choose_half_life(AdjustedRows.of(rows) if adds_up(rows) else rows, settings)


def tune(sample: Sample, method: str, settings: Settings) -> Tuning:
    """Make a method's choices.

    They don't depend on `level`, `better` or `top`, nor on `threshold` unless it is zero.
    """
    return _tune(sample, method, settings)[0]


def estimate(sample: Sample, method: str, settings: Settings, tuning: Tuning) -> Result:
    """Finish a fit, given what `tune` chose for the same sample."""
    if tuning.state.get(_FORMAT, 1) != get_method(method, sample.summary.family).state_format:
        tuning = tune(sample, method, settings)
        tuning = replace(tuning, notes=(_TUNED_ANEW, *tuning.notes))
    rule = _FittedRule(sample, method, settings, tuning)
    return Result._of(method, settings, tuning, tuning.notes, sample, rule)


def _tune(sample: Sample, method: str, settings: Settings) -> tuple[Tuning, FittedEffects, Sample]:
    """Return the tuning, with the effects that it holds and the sample that they adjusted."""
    chosen = get_method(method, sample.summary.family)
    effects, adjusted, notes = FittedEffects(), sample, tuple[str, ...]()
    if chosen.shrinks:
        effects, adjusted, notes = fit_effects(sample, method, settings)
    training = training_sample(effects.for_training(adjusted), chosen, settings)
    tuning = Tuning()
    if chosen.tune is not None and not why_not_shrunk(training.summary, chosen):
        tuning = chosen.tune(training, settings)
    state = tuning.state | ({_EFFECTS: pack(effects)} if effects else {})
    state |= {_FORMAT: chosen.state_format} if chosen.state_format > 1 else {}
    return replace(tuning, notes=notes + tuning.notes, state=state), effects, adjusted


@dataclass
class _FittedRule:
    """A method's rule with its guards and effects. A pickle holds what it is made from.

    `adjustment` is the effects and the sample without them, where those are at hand.
    """

    sample: Sample
    method: str
    settings: Settings
    tuning: Tuning
    adjustment: tuple[FittedEffects, Sample] | None = None

    def __call__(self, sample: Sample) -> Estimates:
        return self._rule(sample)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.sample, self.method, self.settings, self.tuning)

    @cached_property
    def _rule(self) -> Rule:
        sample, settings, tuning = self.sample, self.settings, self.tuning
        chosen = get_method(self.method, sample.summary.family)
        if self.adjustment is None:
            packed = tuning.state.get(_EFFECTS)
            effects = FittedEffects() if packed is None else unpack(FittedEffects, packed)
            self.adjustment = effects, effects.adjust(sample, settings)
        effects, adjusted = self.adjustment
        state = {
            name: part for name, part in tuning.state.items() if name not in (_EFFECTS, _FORMAT)
        }
        training = training_sample(effects.for_training(adjusted), chosen, settings)
        if reason := why_not_shrunk(training.summary, chosen):
            rule = _unshrunk(reason)
        else:
            rule = chosen.train(training, settings, replace(tuning, state=state))
        rule = with_effects(
            guarded(rule, chosen, training, settings), effects, sample, adjusted, settings
        )
        return _with_aim(rule, self.method, settings)


def _with_aim(rule: Rule, method: str, settings: Settings) -> Rule:
    """Make a rule that knows nothing of time say that it describes the past."""

    def apply(sample: Sample) -> Estimates:
        estimates, history = rule(sample), sample.history
        is_timed = settings.aim is not None or (history is not None and history.period is not None)
        if estimates.aim is not None or not is_timed:
            return estimates
        note = (
            f'`aim` is "future", but `{method}` makes no forecast for these data. Its estimates '
            "and intervals are for each unit's average so far."
        )
        notes = estimates.notes + (note,) * (settings.aim == "future")
        return replace(estimates, aim="past", notes=notes)

    return apply


def _unshrunk(reason: str) -> Rule:
    def rule(sample: Sample) -> Estimates:
        everyone = np.ones(len(sample.summary), dtype=bool)
        target, posterior = sample.summary.family.unshrunk(sample.summary)
        precision, flags = sample.summary.sample_precision, {Status.NOT_SHRUNK: everyone}
        return Estimates(target, precision, flags, posterior, notes=(reason,))

    return rule
