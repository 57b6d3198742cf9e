"""Fitting a method: in one call, or in two halves of which the first can be cached."""

from dataclasses import replace
from typing import Literal

import numpy as np

from nest_core.data.replicates import Replicates, prepare, timed_rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.methods import get_method
from nest_core.methods.baselines import raw_rule
from nest_core.methods.guards import guarded, training_sample, why_not_shrunk
from nest_core.methods.method import Estimates, Rule
from nest_core.results.result import Result
from nest_core.results.status import Status
from nest_core.results.tuning import Tuning
from nest_core.validation.half_life import choose_half_life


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
) -> Result:
    """Estimate every unit's true value.

    Args:
        data: the replicates, or their sufficient statistics.
        method: a name in `METHODS`.
        seed: fixes every random choice.
        level: the coverage of the interval from `lower` to `upper`.
        threshold: what `probability` refers to; by default the mean of the estimates.
        half_life: the age, in periods, at which a replicate counts half. "auto" chooses it by
            backtest, and may choose none.
        window: use only this many of the latest periods. Earlier ones still serve backtests.
        horizon: how many periods ahead backtests look.
        min_replicates: units with fewer get no estimate.
        alpha: the noise that the modified cross-validation adds, for the methods that use it.

    >>> rng = np.random.default_rng(1)
    >>> truth = rng.normal(size=500)
    >>> unit = np.repeat(np.arange(500), 4)
    >>> result = fit(Replicates(unit, truth[unit] + rng.normal(0, 2, 2000)))
    >>> bool(np.mean((result.estimate - truth) ** 2) < 0.7 * np.mean((result.raw - truth) ** 2))
    True
    """
    settings = Settings(seed, level, threshold, None, window, horizon, min_replicates, alpha)
    notes: tuple[str, ...] = ()
    if half_life == "auto":
        choice = choose_half_life(timed_rows(data, "half_life"), settings)
        half_life, notes = choice.half_life, choice.notes
    settings = replace(settings, half_life=half_life)
    sample, left_out = prepare(data, settings)
    result = estimate(sample, method, settings, tune(sample, method, settings))
    return replace(result, notes=left_out + notes + result.notes)


def tune(sample: Sample, method: str, settings: Settings) -> Tuning:
    """Make a method's choices. They don't depend on `level` or `threshold`."""
    chosen = get_method(method, sample.summary.family)
    training = training_sample(sample, chosen, settings)
    if chosen.tune is None or why_not_shrunk(training.summary, chosen):
        return Tuning()
    return chosen.tune(training, settings)


def estimate(sample: Sample, method: str, settings: Settings, tuning: Tuning) -> Result:
    """Finish a fit, given what `tune` chose for the same sample."""
    family = sample.summary.family
    chosen = get_method(method, family)
    training = training_sample(sample, chosen, settings)
    reason = why_not_shrunk(training.summary, chosen)
    rule = _unshrunk(reason) if reason else chosen.train(training, settings, tuning)
    rule = guarded(rule, chosen, training, settings)
    estimates = rule(sample)
    threshold = settings.threshold
    if threshold is None:
        known = family.to_user(estimates.target[~np.isnan(estimates.target)])
        threshold = float(np.sort(known).mean()) if len(known) else np.nan
    notes = tuning.notes + estimates.notes
    return Result(method, settings, tuning, notes, sample.summary, rule, estimates, threshold)


def _unshrunk(reason: str) -> Rule:
    def rule(sample: Sample) -> Estimates:
        everyone = np.ones(len(sample.summary), dtype=bool)
        return replace(raw_rule(sample), flags={Status.NOT_SHRUNK: everyone}, notes=(reason,))

    return rule
