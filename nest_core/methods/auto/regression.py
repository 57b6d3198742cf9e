"""Predicting a held-out replicate from the others' order statistics, after Aurora.

It assumes nothing about the noise, so it is what helps when replicates are skewed or discrete.
"""

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.sample import Sample

_QUANTILES = np.array([0, 0.25, 0.5, 0.75, 1])


def features(
    sample: Sample, guesses: dict[str, Floats], centre: float, scale: float, shrinkage: Floats
) -> Floats:
    """Return the regressors for the move away from each unit's mean.

    They are a pull toward the centre, which may bend and is in proportion to the linear rule's
    shrinkage so that it serves units of unequal weight; the quartiles and extremes, whose meaning
    may change toward a floor or a ceiling; and the moves that two other candidates make.
    """
    mean = sample.statistics.mean
    distance = mean - centre
    level = np.tanh(distance / scale)
    pulls = np.column_stack([distance, scale * level[:, None] ** np.arange(3)])
    offsets = _quantile_offsets(sample)
    return np.column_stack(
        [
            shrinkage[:, None] * pulls,
            offsets,
            level[:, None] * offsets[:, [0, -1]],
            *(guesses[name] - mean for name in ("nest", "moderated")),
        ]
    )


def _quantile_offsets(sample: Sample) -> Floats:
    rows, mean = sample.rows, sample.statistics.mean
    assert rows is not None
    values = rows.value if rows.period is None else rows.value[np.lexsort((rows.value, rows.unit))]
    count = rows.count[:, None]
    position = np.cumsum(rows.count)[:, None] - count + _QUANTILES * np.maximum(count - 1, 0)
    position = np.minimum(position, len(values) - 1)
    below, above = values[np.floor(position).astype(int)], values[np.ceil(position).astype(int)]
    return np.where(count > 0, below + (above - below) * (position % 1) - mean[:, None], 0)


def regress(regressors: Floats, moves: Floats, weight: Floats) -> Floats:
    """Return the weighted ridge coefficients, for weights that make a typical squared miss 1.

    Regressors and moves share a unit, so each coefficient has a standard normal prior. That also
    silences a regressor that is only rounding noise.
    """
    gram = (regressors.T * weight) @ regressors
    # The second term keeps collinear regressors solvable when they are huge.
    ridge = np.diag(1 + 1e-10 * np.diag(gram))
    return np.linalg.solve(gram + ridge, regressors.T @ (weight * moves))
