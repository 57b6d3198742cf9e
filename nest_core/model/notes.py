"""What users should know of a cohort before they trust its estimates."""

import numpy as np

from nest_core.arrays import robust_spread
from nest_core.data.sample import Settings
from nest_core.data.summary import Summary
from nest_core.model.designs.design import Reduced
from nest_core.model.means import Means
from nest_core.model.model import Model
from nest_core.priors.prior import TUNING_UNITS
from nest_core.validation import diagnostics

_FEW_DEGREES = 30
_CLEAR_TILT = 0.3
_TILTED = (
    "The less precise units tend to have {0} values here, so they are pulled toward a {0} level, "
    "at times beyond their own. If that is because only striking results were reported, the "
    "estimates keep the bias."
)
_PATTERNED = (
    "Every unit's values follow much the same pattern, as when all are measured at the same ages "
    "or doses. That is taken for luck here, so the units look more alike than they are. Name the "
    "column that sets the pattern under `factors`."
)
_SHARED_NOISE = (
    "Many units seem to differ. If they were all measured in the same few samples, as genes are, "
    "a fluke in those samples can move many at once. More of the sure differences are then false "
    "than the q-values say."
)


def cautions(model: Model, reduced: Reduced, settings: Settings) -> tuple[str, ...]:
    """Return a sentence for each sign that the data aren't what the model takes them for."""
    family, means = reduced.summary.family, model.shrinker.means
    if means is None:
        return ()
    if reduced.replicated and diagnostics.shares_a_pattern(reduced.replicated.rows):
        return (_PATTERNED,)
    units = reduced.summary.take(reduced.summary.sampled(TUNING_UNITS, settings.seed))
    notes, degrees = diagnostics.contradictions(units), np.sum(reduced.summary.count - 1)
    if degrees < _FEW_DEGREES and not family.nominal_variance:
        repeats = f"{degrees:.0f} repeat measurement{'s' * int(degrees != 1)}"
        notes += (
            f"The units have only {repeats} between them to judge luck by, "
            "so the intervals are wide.",
        )
    if family.blend == "differences" and family.null_value is None:
        notes += diagnostics.linked_errors(units) + _tilt(means, units)
    if family.null_value == 0 and means.nest and means.nest.prior.zero_share < 0.8:
        notes += (_SHARED_NOISE,)
    return notes


def _tilt(means: Means, units: Summary) -> tuple[str, ...]:
    """Return a note if a raw value gets a clearly different estimate for being less precise."""
    if units.covariates.size or not np.ptp(units.weight):
        return ()
    level = units.take(np.argsort(units.weight)[:: len(units) // 300 + 1])
    level = level.replace(mean=np.full(len(level), np.median(units.mean)))
    estimates = means.belief(level, None, units.family.log_sizes(level)).posterior.mean
    vague, _, precise = np.array_split(estimates, 3)
    gap = vague.mean() - precise.mean()
    is_clear = abs(gap) > _CLEAR_TILT * robust_spread(units.mean)
    return (_TILTED.format("higher" if gap > 0 else "lower"),) if is_clear else ()
