"""Signs that a cohort's data contradict what every method assumes."""

import numpy as np
from scipy.special import ndtri, zeta

from nest_core.arrays import Floats, standard_ranks
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary

_TOO_ALIKE = 0.8
_CLOSE_LINK = 0.4
_ONE_SHAPE, _PATTERN_UNITS = 0.6, 500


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
    link = np.mean(standard_ranks(summary.mean) * standard_ranks(summary.weight))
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
