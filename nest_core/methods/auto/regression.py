"""Predicting a held-out replicate from the others' order statistics, after Aurora.

It assumes nothing about the noise, and gains where units lie far apart and it is skewed.
"""

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows

_QUANTILES = np.array([0, 0.25, 0.5, 0.75, 1])


def features(rows: Rows, guesses: dict[str, Floats], level: Floats) -> Floats:
    """Return the regressors for the move away from the estimate of `robust`.

    They are the quartiles and extremes, whose meaning may change with the unit's `level` toward
    a floor or a ceiling, and the moves that the other plain candidates make.
    """
    offsets = _quantile_offsets(rows, guesses["raw"])
    moves = (guesses[name] - guesses["robust"] for name in ("raw", "linear", "moderated"))
    return np.column_stack([offsets, level[:, None] * offsets[:, [0, -1]], *moves])


def _quantile_offsets(rows: Rows, mean: Floats) -> Floats:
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
