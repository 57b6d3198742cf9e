"""`auto` for estimates with known errors, and for contrasts.

Both get a posterior mean under a fitted prior, which never falls as the raw value rises. The prior
has a spike at zero for a contrast, for a threshold of zero, and wherever the data show one.
"""

from dataclasses import replace

import numpy as np

from nest_core.arrays import Selection, robust_spread
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.methods.auto import sparse
from nest_core.methods.auto.sides import ExtraNoise
from nest_core.methods.method import Estimates, Rule
from nest_core.methods.nest import normal
from nest_core.priors.moderation import Moderation
from nest_core.priors.normal.posterior import NormalMixture
from nest_core.priors.spike import SpikeAndSlab
from nest_core.results.state import pack, unpack
from nest_core.results.status import Status
from nest_core.results.tuning import Tuning
from nest_core.results.verdict import chance_of_spread
from nest_core.validation.diagnostics import contradictions, linked_errors

_COVARIATES_GAIN = 10.0
_RESOLUTION = 0.1
_SLIGHT_SPIKE = 0.2
"""A smaller spike may be only the bias toward zero, and stays only if the data are for it."""
_MOSTLY_ZERO = 0.8
_CLEAR_TILT = 0.3
_TILTED = (
    "The less precise units tend to have {0} values here, so they are pulled toward a {0} level, "
    "at times beyond their own. If that is because only striking results were reported, the "
    "estimates keep the bias."
)
_SHARED_NOISE = (
    "Many units seem to differ. If they were all measured in the same few samples, as genes are, "
    "a fluke in those samples can move many at once. More of the sure differences are then false "
    "than the q-values say."
)
_NO_USE = "The covariates say little about the differences, so they weren't used."
_NO_SPIKE = (
    "The covariates say much about the differences, so each estimate is pulled toward what they "
    "predict, not toward zero. If many true differences are exactly zero, a wrong direction is up "
    "to twice as likely as `sign_error` says."
)
_ZERO_OR_SMALL = (
    "The data can't tell whether many true values are exactly zero or only small, and they were "
    "taken as small. If many are zero, a quarter of those with a q-value under 0.05 can be false. "
    "It is then safer to go by a `sign_error` under 0.05."
)


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Allow for the noise that a contrast's rows show, and fit the prior."""
    if (extra := ExtraNoise.fit(sample, settings.seed)) is None:
        return _choose_prior(sample.statistics, settings)
    summary, notes = extra.add(sample)
    tuning = _choose_prior(summary, settings)
    return replace(tuning, notes=tuning.notes + notes, state={**tuning.state, "noise": pack(extra)})


def _choose_prior(summary: Summary, settings: Settings) -> Tuning:
    """Choose between `nest`'s mixture prior and one with a spike."""
    units = summary.subsample(normal.TUNING_UNITS, settings.seed)
    notes = doubts = contradictions(units)
    is_contrast = summary.family.null_value == 0
    notes += () if is_contrast else linked_errors(units)
    spike = None
    if is_contrast or settings.threshold == 0:
        spike = SpikeAndSlab.fit(units, Moderation.fit(summary))
    if not spike or spike.mass[0] < _SLIGHT_SPIKE or summary.covariates.size:
        mixture = normal.Nest.fit(summary, settings.seed, has_kernel=False)[0]
        if not spike:
            spike = sparse.find_spike(units, mixture, is_likely=True)
        else:
            gain = np.sum(mixture.log_density(units) - spike.log_density(units))
            if spike.mass[0] < _SLIGHT_SPIKE and gain > -1:
                squares = units.mean**2 * units.weight / spike.moderation.apply(units)
                notes += (_ZERO_OR_SMALL,) * sparse.could_be_zero(squares, _SLIGHT_SPIKE)
                spike = None
            elif summary.covariates.size:
                spike, note = (None, _NO_SPIKE) if gain > _COVARIATES_GAIN else (spike, _NO_USE)
                notes += (note,)
    if is_contrast and (not spike or spike.mass[0] < _MOSTLY_ZERO):
        notes += (_SHARED_NOISE,)
    if spike:
        return Tuning(blend={"spike": 1.0}, notes=notes, state={"spike": pack(spike)})
    # Stated errors are never exact, so a narrower prior than this can't be told from the data. If
    # they are overstated, any of the spread may be real.
    noise = Moderation.fit(units).apply(units) / units.weight
    least = robust_spread(units.mean) ** 2 / 2 if doubts else _RESOLUTION * np.quantile(noise, 0.2)
    state = {"pilot": pack(mixture), "least_variance": float(least)}
    return Tuning(blend={"pilot": 1.0}, notes=notes + _tilt(mixture, units), state=state)


def _tilt(mixture: normal.Nest, units: Summary) -> tuple[str, ...]:
    """Return a note if a raw value gets a clearly different estimate for being less precise."""
    if units.covariates.size or not np.ptp(units.weight):
        return ()
    level = units.replace(mean=np.full(len(units), units.mean.mean()))
    vague, _, precise = np.array_split(mixture.predict(level).mean[np.argsort(units.weight)], 3)
    gap = vague.mean() - precise.mean()
    is_clear = abs(gap) > _CLEAR_TILT * robust_spread(units.mean)
    return (_TILTED.format("higher" if gap > 0 else "lower"),) if is_clear else ()


def train(sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return the rule that `tune` chose."""
    rule = sparse.train(sample, tuning) if "spike" in tuning.state else _pilot_rule(tuning)
    if "noise" not in tuning.state:
        return rule
    extra = unpack(ExtraNoise, tuning.state["noise"])

    def spread() -> float:
        return chance_of_spread(extra.add(sample)[0])

    def with_extra_noise(new: Sample) -> Estimates:
        summary = extra.add(new)[0]
        return replace(rule(Sample(summary)), statistics=summary, chance_of_spread=spread)

    return with_extra_noise


def _pilot_rule(tuning: Tuning) -> Rule:
    pilot, least = unpack(normal.Nest, tuning.state["pilot"]), tuning.state["least_variance"]

    def rule(new: Sample) -> Estimates:
        answer = pilot.predict(summary := new.statistics)

        def posterior(units: Selection) -> NormalMixture:
            law = pilot.moved_posterior(summary, answer.mean, 0.0, units)
            floor = least / (1 + least * summary.weight[units] * answer.precision[units])
            return replace(law, variance=np.maximum(law.variance, floor / law.scale**2))

        flags = {Status.OUTLIER: answer.is_outlier}
        return Estimates(answer.mean, answer.precision, flags, posterior)

    return rule
