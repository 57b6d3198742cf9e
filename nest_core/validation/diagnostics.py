"""Checks of a cohort against what `nest` assumes, and against one normal prior."""

import numpy as np
from scipy.special import expit, ndtri, zeta

from nest_core.arrays import Floats, robust_spread
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary

_USUAL_SKEW, _USUAL_KURTOSIS, _USUAL_CORRELATION = 0.7, 1.5, 0.3
"""How large each departure from the normal law tends to be, where there is one."""
_TOO_ALIKE = 0.8
_CLOSE_LINK = 0.4
_ONE_SHAPE, _PATTERN_UNITS = 0.6, 500


def normal_noise(summary: Summary, rows: Rows) -> tuple[float, float]:
    """Return the chance that the noise is normal, and how far it departs, in usual departures.

    Under normal noise a unit's sample skew and kurtosis have known moments, whatever its mean
    and variance, so this evidence can't be mistaken for anything about the prior.
    """
    usable = summary.has_variance & (summary.count > 2)
    m = summary.count[usable]
    spread = np.sqrt(np.where(usable, summary.variance * (1 - 1 / summary.count), np.inf))
    score = (rows.value - summary.mean[rows.unit]) * np.sqrt(rows.weight) / spread[rows.unit]
    square = score * score
    skew = rows.total(square * score)[usable] / m / np.sqrt(6 * (m - 2) / ((m + 1) * (m + 3)))
    kurtosis = rows.total(square * square)[usable] / m - 3 * (m - 1) / (m + 1)
    kurtosis *= (m + 1) * np.sqrt((m + 3) * (m + 5) / (24 * m * (m - 2) * np.maximum(m - 3, 1)))
    of_skew, of_kurtosis = (m - 1) * (m - 2) / (6 * (m + 3)), (m - 2) * (m - 3) / (24 * (m + 8))
    # A floor and a ceiling skew the two ends of a cohort in opposite ways.
    side = np.sign(summary.mean[usable] - np.median(summary.mean))
    return _weigh(
        (skew, of_skew * _USUAL_SKEW**2),
        (skew * side, of_skew * _USUAL_SKEW**2),
        (kurtosis, of_kurtosis * _USUAL_KURTOSIS**2),
    )


def symmetric_noise(summary: Summary) -> float:
    """Return the chance that the noise isn't skewed, from the statistics alone.

    Skew makes y and s² move together, and a floor with a ceiling makes s² small at both ends.
    """
    units = summary.take(summary.has_variance)
    level, spread = _standard_ranks(units.mean), _standard_ranks(units.variance)
    ends = _standard_ranks(np.abs(level)) * spread
    information = np.full(len(units), _USUAL_CORRELATION**2)
    return _weigh((level * spread, information), (ends * (ends.sum() < 0), information))[0]


def contradictions(summary: Summary) -> tuple[str, ...]:
    """Return a note if the units differ clearly less than noise alone would make them."""
    scores = summary.family.deviations(summary)
    if scores is None or (n := len(scores)) < 2:
        return ()
    # The median, so that a few real effects don't hide it.
    share = np.median(np.abs(scores)) / ndtri(0.75)
    if np.log(max(share, 1e-9)) > min(np.log(_TOO_ALIKE), -4 * 1.2 / np.sqrt(n) - 1 / n):
        return ()
    return (
        f"The units' values spread only {share:.0%} as widely as luck alone would make them. "
        "Their noise may be overstated, as when a standard deviation is given for a standard "
        "error, or they may share the same luck. The estimates may then be too close together.",
    )


def linked_errors(summary: Summary) -> tuple[str, ...]:
    """Return a note if standard errors clearly go up or down with their estimates."""
    link = np.mean(_standard_ranks(summary.mean) * _standard_ranks(summary.weight))
    if abs(link) < max(_CLOSE_LINK, 3 / np.sqrt(len(summary))):
        return ()
    return (
        f"The {'lower' if link < 0 else 'higher'} estimates have the smaller standard errors. If "
        "both come from the same few lopsided measurements, those errors are too small, and many "
        "sure results are false. Pass the measurements themselves, if you have them.",
    )


def shares_a_pattern(rows: Rows) -> bool:
    """Tell whether units' values are more alike in shape than independent draws could be.

    They are where every unit is measured at the same ages or doses. A long tail gives one shape
    too, but with spreads that differ widely.
    """
    counts = np.bincount(rows.count, minlength=5)
    m = 4 + int(np.argmax(counts[4:]))
    values = np.sort(rows.value[rows.count[rows.unit] == m].reshape(-1, m)[:_PATTERN_UNITS])
    # Grades and small counts have few shapes to choose from.
    is_varied = np.mean(np.diff(values) > 0, axis=1) > 0.5
    if is_varied.sum() < max(5, 0.9 * len(values)):
        return False
    values = values[is_varied]
    if np.var(np.log(values.var(axis=1).clip(1e-300))) > max(2 * zeta(2, (m - 1) / 2), 0.5):
        return False
    shapes = _shapes(values)
    drawn = np.random.default_rng(0).choice(shapes.ravel(), (200, m))
    drawn = _shapes(np.sort(drawn[np.ptp(drawn, axis=1) > 1e-6]))
    share = shapes.var(axis=0, ddof=1).sum() / drawn.var(axis=0).sum()
    error = np.sqrt(2 / ((len(values) - 1) * min(m - 2, 3)))
    return bool(share < min(_ONE_SHAPE, np.exp(-4 * error)))


def _shapes(values: Floats) -> Floats:
    return (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)


def clustering(values: Floats) -> float:
    """Return how clearly values fall into groups: 0 for a normal law, and up to 2 for two points.

    It is 3 less the kurtosis plus the squared skew, and 0 where luck could explain that.
    """
    if len(values) < 20 or not np.ptp(values):
        return 0.0
    score = (values - values.mean()) / values.std()
    square = score * score
    excess = float(3 - np.mean(square * square) + np.mean(square * score) ** 2)
    return excess if excess > 2 * np.sqrt(24 / (len(values) + 30)) else 0.0


def has_long_tails(values: Floats) -> bool:
    """Tell whether the outer hundredths lie half as far again as a normal law's would."""
    low, high = np.quantile(values, [0.01, 0.99])
    return bool(high - low > 1.5 * 2 * ndtri(0.99) * robust_spread(values))


def _standard_ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
    return np.sqrt(3) * (ranks / max(len(values), 1) - 1)


def _weigh(*tests: tuple[Floats, Floats]) -> tuple[float, float]:
    """Combine standard scores, given the information of each about a departure of usual size."""
    log_odds, largest = 0.0, 0.0
    for scores, information in tests:
        total, pull = information.sum(), np.sqrt(information) @ scores
        log_odds += (np.log1p(total) - pull**2 / (1 + total)) / 2
        largest = max(largest, abs(pull) / (1 + total))
    # Clear evidence decides outright, which also spares fitting what would get no weight.
    return float(np.clip(1.25 * expit(log_odds) - 0.125, 0, 1)), float(largest)
