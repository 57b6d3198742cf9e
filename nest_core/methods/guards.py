"""The units and cohorts that no method can use, handled once for all of them."""

from dataclasses import dataclass, replace

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.data.estimates import MIN_UNITS, Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.errors import InputError
from nest_core.families import Family
from nest_core.methods.method import Method
from nest_core.records.posteriors import Distribution
from nest_core.records.status import Status

_VANISHING_WEIGHT = 1e-12


def training_sample(sample: Sample, method: Method, settings: Settings) -> Sample:
    """Return the units that a method learns from."""
    summary = sample.summary
    keep = (summary.n_replicates >= settings.min_replicates) & (summary.weight > 0)
    if method.shrinks:
        keep &= ~summary.family.is_exact(summary)
    if method.max_units is not None and keep.sum() > method.max_units:
        raise InputError(
            f'The method "{method.name}" takes at most {method.max_units:,} units, and this '
            f'cohort has {keep.sum():,}. Use "nest", or split the cohort.'
        )
    training = sample.take(keep)
    return _restated(training, summary.family.for_cohort(training.summary))


def _restated(sample: Sample, family: Family) -> Sample:
    if family.restated is None:
        return sample
    summary, recent = sample.summary, sample.recent
    recent = None if recent is None else family.restate(recent, summary)
    return replace(sample, summary=family.restate(summary, summary), recent=recent)


def why_not_shrunk(training: Summary, method: Method) -> str | None:
    """Say why a cohort has to keep its raw values, if it has to."""
    if not len(training):
        return "No unit has enough measurements for an estimate."
    if not method.shrinks:
        return None
    if len(training) < MIN_UNITS:
        return (
            f"It takes {MIN_UNITS} units or more to learn what is usual, so the raw values are "
            "kept."
        )
    return training.family.why_not_shrunk(training)


def guarded(rule: Rule, method: Method, training: Sample, settings: Settings) -> Rule:
    """Extend a rule to exact units, units without data and units under the minimum."""
    restated = training.summary.family.restated
    notes = (restated,) if restated and method.shrinks and not method.needs_rows else ()

    def apply(sample: Sample) -> Estimates:
        sample = _restated(sample, training.summary.family)
        summary = sample.summary
        is_exact, is_empty = summary.family.is_exact(summary), summary.weight == 0
        is_short = (summary.n_replicates < settings.min_replicates) & (settings.min_replicates > 1)
        has_prior = method.shrinks and why_not_shrunk(training.summary, method) is None
        if has_prior and (is_exact | is_empty).any():
            sample = _with_stand_ins(sample, is_exact | is_empty, training.statistics)
        estimates = rule(sample)

        target = estimates.target
        if has_prior and estimates.posterior is None and is_empty.any():
            target = np.where(is_empty, np.nanmean(rule(training).target), target)
        lacks_target = summary.family.lacks_target(summary)
        is_void = is_short | lacks_target
        if method.shrinks:
            target = np.where(is_exact, summary.mean, target)
        flags = {
            **summary.family.flags(summary),
            # The reason for a missing target outranks the method's own flags.
            **{flag: units & ~lacks_target for flag, units in estimates.flags.items()},
            Status.EXACT: is_exact,
            summary.family.empty_status: is_empty,
            Status.TOO_FEW_REPLICATES: is_short,
        }
        return replace(
            estimates,
            target=_void(target, is_void),
            precision=_void(estimates.precision, is_short),
            flags=flags,
            notes=estimates.notes + notes + _of_exact_units(is_exact & method.shrinks),
            zero_chance=None
            if estimates.zero_chance is None
            else estimates.zero_chance * ~is_exact,
            is_ranked=estimates.is_ranked and summary.family.can_rank(training.summary),
            extras={name: _void(extra, is_void) for name, extra in estimates.extras.items()},
            posterior=None
            if (inner := estimates.posterior) is None
            else lambda at: _Patched(inner(at), summary.mean[at], is_exact[at], is_void[at]),
        )

    return apply


def _of_exact_units(is_exact: Mask) -> tuple[str, ...]:
    note = (
        f"{is_exact.sum():,} of the units have a standard error of zero, or of mere rounding, so "
        "they keep their raw values and seem certain. That usually means one observation. If so, "
        "leave them out, or give them a realistic error."
    )
    return (note,) * bool(is_exact.any())


def _void(values: Floats, is_void: Mask) -> Floats:
    return np.where(is_void, np.nan, values)


@dataclass(frozen=True)
class _Patched:
    """Posteriors that are certain for exact units, and NaN for units without an estimate."""

    inner: Distribution
    mean: Floats
    is_exact: Mask
    is_void: Mask

    def cdf(self, value: Floats) -> Floats:
        return self._patch(self.mean <= value, self.inner.cdf(value))

    def quantile(self, probability: float) -> Floats:
        return self._patch(self.mean, self.inner.quantile(probability))

    def _patch(self, certain: Floats | Mask, others: Floats) -> Floats:
        return _void(np.where(self.is_exact, certain, others), self.is_void)


def _with_stand_ins(sample: Sample, units: Mask, training: Summary) -> Sample:
    """Make `units` typical ones of almost no weight, for which a posterior is the prior."""

    def stand_in(summary: Summary) -> Summary:
        return summary.replace(
            mean=np.where(units, np.median(training.mean), summary.mean),
            weight=np.where(units, _VANISHING_WEIGHT * np.median(training.weight), summary.weight),
            count=np.where(units, 1, summary.count),
            events=None if summary.events is None else np.where(units, 0, summary.events),
        )

    recent = None if sample.recent is None else stand_in(sample.recent)
    return replace(sample, summary=stand_in(sample.summary), recent=recent)
