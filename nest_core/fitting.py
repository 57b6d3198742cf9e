"""Fitting a method: in one call, or in two halves of which the first can be cached."""

from dataclasses import replace
from typing import Literal

import numpy as np

from nest_core.data.replicates import Replicates, prepare, timed_rows
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.methods import get_method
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
            a contrast.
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
    result = estimate(sample, method, settings, tune(sample, method, settings))
    return replace(result, notes=left_out + notes + result.notes)


def tune(sample: Sample, method: str, settings: Settings) -> Tuning:
    """Make a method's choices. They don't depend on `level`, `threshold`, `better` or `top`."""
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
    if estimates.aim is None and sample.history is not None and sample.history.period is not None:
        estimates = replace(estimates, aim="past")
    threshold = family.null_value if settings.threshold is None else settings.threshold
    if threshold is None:
        known = family.to_user(estimates.target[~np.isnan(estimates.target)])
        threshold = float(np.sort(known).mean()) if len(known) else np.nan
    notes = tuning.notes + estimates.notes
    return Result(method, settings, tuning, notes, sample.summary, rule, estimates, threshold)


def _unshrunk(reason: str) -> Rule:
    def rule(sample: Sample) -> Estimates:
        everyone = np.ones(len(sample.summary), dtype=bool)
        target, posterior = sample.summary.family.unshrunk(sample.summary)
        precision, flags = sample.summary.sample_precision, {Status.NOT_SHRUNK: everyone}
        return Estimates(target, precision, flags, posterior, notes=(reason,))

    return rule
