"""Treatment less control. These aren't in `FAMILIES`: a family makes one from its two sides."""

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.families.family import Family
from nest_core.families.known_variance import KnownVariance
from nest_core.records.statistics import Statistics
from nest_core.records.status import Status


class Difference(Family):
    """A difference of means. `count` is one less than the replicates, as the degrees are."""

    blend, null_value, lost_replicates = "differences", 0.0, 1
    empty_status = Status.MISSING_GROUP

    def lacks_target(self, summary: Statistics) -> Mask:
        return summary.weight == 0


class KnownDifference(KnownVariance, Difference):
    """A difference whose variance is known."""


def difference(
    control: Statistics, treatment: Statistics, mean: Floats, weight: Floats, family: Family
) -> Statistics:
    """Return the statistics of a difference, with the variance pooled over both sides."""
    degrees = [np.maximum(side.count - 1, 0) for side in (control, treatment)]
    squares = degrees[0] * np.nan_to_num(control.variance)
    squares += degrees[1] * np.nan_to_num(treatment.variance)
    has_both = (control.weight > 0) & (treatment.weight > 0)
    with np.errstate(invalid="ignore"):
        variance = squares / (degrees[0] + degrees[1])
    return control.replace(
        mean=np.where(has_both, mean, np.nan),
        variance=variance,
        count=control.count + treatment.count - 1,
        weight=np.where(has_both, weight, 0.0),
        events=None,
        family=family,
    )


def of_means(control: Statistics, treatment: Statistics) -> Statistics:
    """Return y₁ − y₀, of weight W where 1/W = 1/W₁ + 1/W₀."""
    with np.errstate(divide="ignore"):
        weight = 1 / (1 / control.weight + 1 / treatment.weight)
    mean = treatment.mean - control.mean
    return difference(control, treatment, mean, weight, Difference("contrast"))


def of_rates(control: Statistics, treatment: Statistics) -> Statistics:
    """Return p₁ − p₀, with the larger of the pooled and the unpooled variance.

    The first is right where the rates are equal, however rare the hits, and the second where they
    differ. Both grow by any variation between a unit's rows beyond the binomial's. Rates
    differ by factors, so the prior is for the difference over p(1 − p): about the log odds ratio.
    """
    family = control.family
    trials = np.array([control.weight, treatment.weight]) / 4
    rates = np.array([family.user_raw(control), family.user_raw(treatment)])
    hits = rates * trials
    pooled, own = (hits.sum(axis=0) + 0.5) / (trials.sum(axis=0) + 1), (hits + 0.5) / (trials + 1)
    with np.errstate(divide="ignore"):
        noise = np.maximum(*((p * (1 - p) / trials).sum(axis=0) for p in (pooled, own)))
    noise *= np.fmax(family.moderated_variance(of_means(control, treatment)), 1)
    contrast = difference(
        control, treatment, rates[1] - rates[0], 1 / noise, KnownDifference("rate_contrast")
    )
    return contrast.replace(scale=pooled * (1 - pooled))


CONTRASTS = {"normal": of_means, "binomial": of_rates}
"""How each family that has a contrast makes it."""
