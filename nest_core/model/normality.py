"""The evidence that a cohort's noise is normal: a Bayes factor from score tests."""

import numpy as np

from nest_core.arrays import Floats, standard_ranks
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary

_USUAL_SKEW, _USUAL_KURTOSIS, _USUAL_CORRELATION = 0.7, 1.5, 0.3
"""How large each departure from the normal law tends to be, where there is one."""

Test = tuple[Floats, Floats]
"""Each unit's standard score, and its information about a departure of the usual size."""


def log_odds_of_normal_noise(summary: Summary, rows: Rows | None) -> float:
    """Weigh the shapes of the units' rows or, as far as those say nothing, their statistics."""
    shapes = [] if rows is None else _shape_tests(rows)
    unknown = np.exp(-shapes[0][1].sum() / 10) if shapes else 1.0
    # Means and variances may also move together by the prior, so shapes outweigh that evidence.
    spread = _log_bayes_factor(_spread_tests(summary))
    return (
        _log_bayes_factor(shapes) + unknown * spread + (1 - unknown) * float(np.clip(spread, -2, 0))
    )


def noise_skewness(rows: Rows) -> float:
    """Pool the units' sample skewness. From m rows that is about (m − 2)/(m + 5) of the true."""
    _, m, skew, _ = _sample_shapes(rows)
    return float(m @ skew / (m @ ((m - 2) / (m + 5)) + 1))


def _sample_shapes(rows: Rows) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the mean, count, skewness and kurtosis of the units of three rows or more."""
    summary = rows.summarise()
    usable = summary.has_variance & (summary.count > 2)
    m, copies = summary.count[usable], 1 if rows.multiplicity is None else rows.multiplicity
    variance = np.where(usable, summary.variance * (1 - 1 / summary.count), np.inf)
    score = (rows.value - summary.mean[rows.unit]) * np.sqrt(
        rows.weight / copies / variance[rows.unit]
    )
    cube = copies * score * score * score
    skew, kurtosis = (rows.total(power)[usable] / m for power in (cube, cube * score))
    return summary.mean[usable], m, skew, kurtosis


def _shape_tests(rows: Rows) -> list[Test]:
    """Under normal noise a unit's sample skew and kurtosis have known moments."""
    mean, m, skew, kurtosis = _sample_shapes(rows)
    skew /= np.sqrt(6 * (m - 2) / ((m + 1) * (m + 3)))
    kurtosis -= 3 * (m - 1) / (m + 1)
    kurtosis *= (m + 1) * np.sqrt((m + 3) * (m + 5) / (24 * m * (m - 2) * np.maximum(m - 3, 1)))
    of_skew, of_kurtosis = (m - 1) * (m - 2) / (6 * (m + 3)), (m - 2) * (m - 3) / (24 * (m + 8))
    # A floor and a ceiling skew the two ends of a cohort in opposite ways.
    level = standard_ranks(mean)
    return [
        (skew, of_skew * _USUAL_SKEW**2),
        (skew * np.sign(level), of_skew * (level * _USUAL_SKEW) ** 2),
        (kurtosis, of_kurtosis * _USUAL_KURTOSIS**2),
    ]


def _spread_tests(summary: Summary) -> list[Test]:
    """Skew makes y and s² move together, and a floor with a ceiling makes s² small at both ends."""
    usable = summary.has_variance
    level, spread = standard_ranks(summary.mean[usable]), standard_ranks(summary.variance[usable])
    ends = standard_ranks(np.abs(level)) * spread
    information = np.full(len(level), _USUAL_CORRELATION**2)
    return [(level * spread, information), (ends * (ends.sum() < 0), information)]


def _log_bayes_factor(tests: list[Test]) -> float:
    total = 0.0
    for scores, information in tests:
        gained, pull = information.sum(), np.sqrt(information) @ scores
        total += (np.log1p(gained) - pull**2 / (1 + gained)) / 2
    return float(total)
