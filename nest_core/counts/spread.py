"""Whether counts differ by more than luck, however rare their events are."""

import numpy as np
from scipy.special import chdtrc, ndtr

from nest_core.arrays import Floats
from nest_core.counts.totals import Counts


def chance_of_spread(counts: Counts) -> float:
    """Return the chance of units differing this much, were all their rates equal.

    It is the smallest of three p-values, tripled: a score test for many small differences, exact
    tails for one big one, and a test for a trend with size or a covariate.
    """
    counts = counts.take(counts.size > 0)
    if len(counts) < 2 or not (counts.events.any() and counts.rest.any()):
        return 1.0
    law, rate = counts.law, _common_rate(counts)
    information = counts.worth(rate) * law.variance(rate)
    score = counts.worth(rate) * (counts.raw - rate)
    # Capped, so that the few largest units don't decide alone.
    weight = 1 / (1 + information / max(np.median(information), 1))
    # Less the skewness term, a rare event adds nothing until a second one joins it.
    terms = score**2 - law.skew(rate) * score - information * (1 - information / information.sum())
    pairs = np.maximum(1 - law.bound / counts.size, 0)
    mean = weight**2 * information
    variance = 2 * np.sum(mean**2 * pairs)
    many = 1.0
    if variance > 0:
        third = np.sum(mean**2 * pairs * (8 * mean + 4 * weight**2))
        degrees = 8 * variance**3 / third**2
        standard = weight**2 @ terms / np.sqrt(variance)
        many = chdtrc(degrees, max(degrees + standard * np.sqrt(2 * degrees), 0))
    one = 2 * len(counts) * tail_chances(counts).min()
    return float(min(1.0, 3 * min(many, one, _trend(counts.sides, weight, score, information))))


def tail_chances(counts: Counts) -> Floats:
    """Return each unit's chance of a count this far out on its own side, at the common rate."""
    law, rate = counts.law, _common_rate(counts)
    size = counts.worth(rate)
    events = counts.raw * size
    rest, is_high = law.rest(events, size), counts.raw > rate
    below = law.cdf(events + ~is_high, np.maximum(rest + law.bound * is_high, 1e-30), rate)
    return np.where(is_high, below, 1 - below)


def _common_rate(counts: Counts) -> Floats:
    worth = counts.worth(counts.events.sum() / counts.size.sum())
    return worth @ counts.raw / worth.sum()


def _trend(sides: Floats, weight: Floats, score: Floats, information: Floats) -> float:
    chances = []
    for column in sides.T:
        is_known = ~np.isnan(column)
        if is_known.sum() > 2 and np.ptp(column[is_known]):
            rank = np.unique(column[is_known], return_inverse=True)[1]
            own = weight[is_known]
            contrast = own * (rank - np.average(rank, weights=own * information[is_known]))
            error = np.sqrt(contrast**2 @ information[is_known])
            # Half of one event's worth is a correction for continuity.
            gap = abs(contrast @ score[is_known]) - np.abs(contrast).max() / 2
            chances.append(2 * ndtr(-gap / error))
    return len(chances) * min(chances) if chances else 1.0
