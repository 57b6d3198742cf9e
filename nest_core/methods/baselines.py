"""The estimates that shrinkage is measured against."""

import numpy as np

from nest_core.data.estimates import Estimates, Rule
from nest_core.data.sample import Sample, Settings
from nest_core.errors import InputError
from nest_core.methods.method import Method
from nest_core.records.tuning import Tuning


def raw_rule(sample: Sample) -> Estimates:
    """Estimate each unit by its own statistics."""
    return Estimates(sample.summary.raw, sample.summary.sample_precision)


def _last_period_rule(sample: Sample) -> Estimates:
    rows = sample.rows
    if rows is None or rows.period is None:
        raise InputError("`last_period` needs replicates with a time. Pass `time`.")
    last_row = np.cumsum(rows.count) - 1
    latest = rows.where(rows.period == rows.period[last_row[rows.unit]])
    with np.errstate(invalid="ignore"):
        mean = rows.family.pool(latest.value, latest.weight, latest.total, latest.multiplicity)
    if rows.is_treatment is not None:
        mean = latest.summarise().mean
    # One period rarely holds a variance, so a ratio takes that of all the unit's rows.
    precision = sample.summary.sample_precision
    return Estimates(sample.summary.family.target(mean, precision), precision)


def _train_grand_mean(sample: Sample, _settings: Settings, _tuning: Tuning) -> Rule:
    summary, rows = sample.summary, sample.rows
    if rows is None or rows.is_treatment is not None:
        is_seen = summary.weight > 0
        mean = float(np.average(summary.mean[is_seen], weights=summary.count[is_seen]))
    else:
        latest = rows.latest(None if rows.period is None else 1)
        mean = summary.family.grand_mean(latest.value, latest.weight, latest.multiplicity)
    ratios = summary.raw[summary.has_variance]
    of_mean = summary.family.target(np.array(mean), np.array(np.nan)).item()
    centre = summary.family.pick(of_mean, ratios.mean() if len(ratios) else np.nan)
    return lambda new: Estimates(np.full(len(new.summary), centre), new.summary.sample_precision)


RAW = Method("raw", "Each unit's own mean, unshrunk.", lambda *_: raw_rule, shrinks=False)
LAST_PERIOD = Method(
    "last_period",
    "Each unit's rows in its own latest period, pooled.",
    lambda *_: _last_period_rule,
    shrinks=False,
    needs_rows=True,
    needs_time=True,
)
GRAND_MEAN = Method(
    "grand_mean",
    "One value for all: the mean of the rows in the latest period, or of the Sharpe ratios.",
    _train_grand_mean,
    shrinks=False,
    needs_rows=True,
)
