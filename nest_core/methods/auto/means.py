"""The blend for means without a time.

It starts from `nest` as far as the noise is seen to be normal, and otherwise from a robust
random intercept. Each kind of unit leaves that start as far as its own held-out replicates say.
"""

from dataclasses import replace

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.methods.auto import sparse
from nest_core.methods.auto.candidates import FEW, KINDS, QUIET, PlainRules
from nest_core.methods.auto.intervals import ErrorModel
from nest_core.methods.auto.mean_folds import validate
from nest_core.methods.auto.mean_rule import NAMES, MeanBlend, usable
from nest_core.methods.method import Rule
from nest_core.methods.nest.normal import TUNING_UNITS, Nest
from nest_core.priors.spike import SpikeAndSlab
from nest_core.results.state import pack, unpack
from nest_core.results.tuning import Candidate, Tuning
from nest_core.validation import diagnostics
from nest_core.validation.folds import MOST_UNITS, random_replicates, some_units

_FOLDS, _MANY_ROWS = 4, 100_000
_MILD = 0.5
"""Up to this departure from normal noise, `nest` is worth fitting for the folds to judge."""
_FAINT, _PLAIN = 0.6, 1.0
"""The clustering that calls for `nest`, where folds can judge it and where they can't."""
_FEWEST_FOR_KERNEL = 200
_FEW_DEGREES = 30
_ALIKE_DEGREES = 20
"""Units whose variances' prior is worth this much differ too little for `nest` to use."""
_ROBUST_SHARE = 0.75
"""What a long tail says of a unit is hard to learn, so the linear rule keeps a share."""
_UNCHECKED = "There are {} to hide for a test, so `auto` mostly uses a simple pull to the average."
_FEW_NOTE = "The units have only {} between them to judge luck by, so the intervals are wide."
_PATTERNED = (
    "Every unit's values follow much the same pattern, as when all are measured at the same ages "
    "or doses. That is taken for luck here, so the units look more alike than they are. Name the "
    "column that sets the pattern under `factors`."
)
_FEW_UNITS = 30
_NARROW = (
    "The values are lopsided or erratic, and there are only {} units to learn that from. The "
    "intervals may be somewhat too narrow."
)
_NARROW_ENDS = (
    "The values are lopsided or erratic, and a few units lie far from the rest. The intervals of "
    "the highest and lowest twentieth may be too narrow, so read their raw values too."
)


def tune(sample: Sample, settings: Settings) -> Tuning:
    """Fit the candidates, and weigh them for each kind of unit."""
    (summary, rows), seed = usable(sample), settings.seed
    rows = rows and some_units(rows, seed)
    units = summary.subsample(TUNING_UNITS, seed) if not rows else summary
    units = rows.summarise() if rows and rows.n_units < len(summary) else units
    plain, degrees = PlainRules.fit(units, rows), float(np.sum(units.count - 1))
    is_gross = plain.is_gross(units)
    has_clusters = diagnostics.clustering(units.mean[~is_gross]) > (_FAINT if rows else _PLAIN)
    trust, departure = diagnostics.normal_noise(units, rows) if rows else (0.0, 0.0)
    is_normal = trust == 1 and degrees >= _FEW_DEGREES
    if not is_normal and (trust or not rows):
        trust = (trust or 1) * diagnostics.symmetric_noise(units) * (degrees >= _FEW_DEGREES)

    is_varied = plain.moderation.degrees < _ALIKE_DEGREES or diagnostics.has_long_tails(units.mean)
    may_pay = departure < _MILD and is_varied
    flexible: Nest | None = None
    bandwidths: list[Candidate] = []
    if trust or has_clusters or (rows and (may_pay or summary.covariates.size)):
        has_kernel = (is_normal or bool(summary.covariates.size)) and len(
            summary
        ) >= _FEWEST_FOR_KERNEL
        flexible, bandwidths = Nest.fit(summary, seed, MOST_UNITS, has_kernel)
    n_folds = _FOLDS if not rows or len(rows.unit) < _MANY_ROWS else _FOLDS // 2
    folds = list(random_replicates(rows, settings, n_folds)) if rows else []
    errors = None if is_normal else ErrorModel.assumed(plain, units, rows, 0.3 + 0.7 * trust)
    anchors = _anchors(trust, is_normal, bool(rows), has_clusters and not folds)
    rule, validation = MeanBlend(plain, flexible, anchors, np.empty(0), errors), None
    is_patterned = rows is not None and diagnostics.shares_a_pattern(rows)
    if folds:
        rule, validation = validate(rule, folds, units, is_patterned)

    notes = (_PATTERNED,) if is_patterned else diagnostics.contradictions(units)
    narrow = _narrow_intervals(units, trust) if rows and not notes else ()
    if not validation:
        notes += (_UNCHECKED.format(f"{'too few' if rows else 'no'} measurements"),)
    if degrees < _FEW_DEGREES and not summary.family.nominal_variance:
        notes += (_FEW_NOTE.format(f"{degrees:.0f} repeat measurement{'s' * (degrees != 1)}"),)
    shares = rule.weights[plain.kinds(units, plain.moderation.apply(units))].mean(axis=0)
    blend = dict(zip(NAMES, shares.tolist(), strict=True))
    tuning = Tuning(tuple(bandwidths), blend, validation, notes + narrow, pack(rule))
    ordinary, tests_zero = units.take(~is_gross), settings.threshold == 0
    if flexible and trust == 1 and sparse.find_spike(ordinary, flexible, tests_zero):
        spike = SpikeAndSlab.fit(units, plain.moderation)
        return replace(tuning, blend={"spike": 1.0}, state={"spike": pack(spike)})
    return tuning


def train(sample: Sample, _settings: Settings, tuning: Tuning) -> Rule:
    """Return the blend that `tune` chose."""
    if "spike" in tuning.state:
        return sparse.train(sample, tuning)
    return unpack(MeanBlend, tuning.state)


def _narrow_intervals(units: Summary, trust: float) -> tuple[str, ...]:
    """Return a note in the cases where intervals are known to cover too seldom."""
    if trust < 0.5 and len(units) < _FEW_UNITS:
        return (_NARROW.format(len(units)),)
    return (_NARROW_ENDS,) * (not trust and diagnostics.has_long_tails(units.mean))


def _anchors(trust: float, is_normal: bool, has_rows: bool, follows_clusters: bool) -> Floats:
    """Return the weights from which each kind of unit starts."""

    def weights(kind: int) -> list[float]:
        plain = (
            {"robust": _ROBUST_SHARE, "linear": 1 - _ROBUST_SHARE} if has_rows else {"linear": 1}
        )
        if kind == QUIET and not has_rows:
            plain = {"moderated": trust, "linear": 1 - trust}
        name, share = "limited", 0.0 if kind == FEW else trust
        if is_normal or (follows_clusters and kind != FEW):
            name, share = "nest", 1.0
        return [(1 - share) * plain.get(each, 0) + share * (each == name) for each in NAMES]

    return np.array([weights(kind) for kind in KINDS])
