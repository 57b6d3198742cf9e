"""The units and cohorts that no method can use, handled once for all of them."""

from dataclasses import replace

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.errors import InputError
from nest_core.families import Likelihood
from nest_core.method import MIN_UNITS, Estimates, Method, Rule, Uncertainty
from nest_core.sample import Sample, Settings
from nest_core.status import Status
from nest_core.summary import Summary

_VANISHING_WEIGHT = 1e-12


def training_sample(sample: Sample, method: Method, settings: Settings) -> Sample:
    """Return the units that a method learns from."""
    summary = sample.summary
    keep = (summary.count >= settings.min_replicates) & (summary.weight > 0)
    if method.shrinks:
        keep &= np.isfinite(summary.weight)
    if method.max_units is not None and keep.sum() > method.max_units:
        raise InputError(
            f'The method "{method.name}" takes at most {method.max_units:,} units, and this '
            f'cohort has {keep.sum():,}. Use "nest", or split the cohort.'
        )
    return sample.take(keep)


def obstacle(training: Summary, method: Method) -> str | None:
    """Say why a cohort has to keep its raw values, if it has to."""
    if not len(training):
        return "No unit has enough replicates to fit."
    if not method.shrinks:
        return None
    if len(training) < MIN_UNITS:
        return f"Shrinkage needs {MIN_UNITS} units or more, so the raw values are kept."
    family = training.family
    needs_variance = family.likelihood is Likelihood.UNKNOWN_VARIANCE
    if needs_variance and family.nominal_variance is None and not training.has_variance.any():
        return (
            "No unit has two different values, so noise can't be told from real differences "
            "and the raw values are kept."
        )
    return None


def guarded(rule: Rule, method: Method, training: Sample, settings: Settings) -> Rule:
    """Extend a rule to exact units, units without data and units under the minimum."""

    def apply(sample: Sample) -> Estimates:
        summary = sample.summary
        is_exact, is_empty = np.isinf(summary.weight), summary.weight == 0
        is_short = (summary.count < settings.min_replicates) & (settings.min_replicates > 1)
        has_prior = method.shrinks and obstacle(training.summary, method) is None
        if has_prior and (is_exact | is_empty).any():
            sample = _with_stand_ins(sample, is_exact | is_empty, training.statistics)
        estimates = rule(sample)

        target = estimates.target
        if has_prior and estimates.uncertainty is None and is_empty.any():
            target = np.where(is_empty, np.nanmean(rule(training).target), target)
        is_void = is_short | (summary.family.is_ratio & ~summary.has_variance)
        if method.shrinks:
            target = np.where(is_exact, summary.mean, target)
        flags = {
            **_variance_flags(summary),
            **estimates.flags,
            Status.EXACT: is_exact,
            Status.NO_INFORMATION: is_empty,
            Status.TOO_FEW_REPLICATES: is_short,
        }
        if summary.family.is_ratio:
            # The reason for a missing ratio outranks the method's own flags.
            for flag in estimates.flags:
                flags[flag] = flags[flag] & ~is_void
        return replace(
            estimates,
            target=_void(target, is_void),
            precision=_void(estimates.precision, is_short),
            flags=flags,
            extras={name: _void(extra, is_void) for name, extra in estimates.extras.items()},
            uncertainty=None
            if (inner := estimates.uncertainty) is None
            else lambda level, threshold: _patch(
                inner(level, threshold), summary.mean, threshold, is_exact, is_void
            ),
        )

    return apply


def _void(values: Floats, is_void: Mask) -> Floats:
    return np.where(is_void, np.nan, values)


def _patch(
    uncertainty: Uncertainty, mean: Floats, threshold: float, is_exact: Mask, is_void: Mask
) -> Uncertainty:
    certain = (mean, mean, mean > threshold)
    return Uncertainty(
        *(
            _void(np.where(is_exact, known, column), is_void)
            for known, column in zip(certain, uncertainty, strict=True)
        )
    )


def _variance_flags(summary: Summary) -> dict[Status, Mask]:
    if summary.family.likelihood is not Likelihood.UNKNOWN_VARIANCE:
        return {}
    return {Status.ZERO_VARIANCE: ~summary.has_variance, Status.ONE_REPLICATE: summary.count == 1}


def _with_stand_ins(sample: Sample, units: Mask, training: Summary) -> Sample:
    """Make `units` typical ones of almost no weight, for which a posterior is the prior."""

    def stand_in(summary: Summary) -> Summary:
        return summary.replace(
            mean=np.where(units, np.median(training.mean), summary.mean),
            weight=np.where(units, _VANISHING_WEIGHT * np.median(training.weight), summary.weight),
            count=np.where(units, 1, summary.count),
        )

    recent = None if sample.recent is None else stand_in(sample.recent)
    return replace(sample, summary=stand_in(sample.summary), recent=recent)
