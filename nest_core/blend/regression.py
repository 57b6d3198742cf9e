"""Predicting a held-out replicate from the others' order statistics, after Aurora.

It assumes nothing about the noise, so it is what helps when replicates are skewed or discrete.
"""

import numpy as np

from nest_core.arrays import Floats
from nest_core.sample import Sample

_QUANTILES = np.array([0, 0.25, 0.5, 0.75, 1])
_RIDGE = 1.0
"""Worth this many typical observations, and toward the raw mean."""


def features(sample: Sample, shrinkage: Floats, centre: float, scale: float) -> Floats:
    """Return the (n, 7) regressors for the move away from each unit's mean.

    The pull toward the centre is in proportion to `shrinkage`, so that one set of coefficients
    serves units of unequal weight.
    """
    rows, mean = sample.rows, sample.statistics.mean
    assert rows is not None
    values = rows.value if rows.period is None else rows.value[np.lexsort((rows.value, rows.unit))]
    count = rows.count[:, None]
    position = np.cumsum(rows.count)[:, None] - count + _QUANTILES * np.maximum(count - 1, 0)
    position = np.minimum(position, len(values) - 1)
    below, above = values[np.floor(position).astype(int)], values[np.ceil(position).astype(int)]
    offsets = np.where(count > 0, below + (above - below) * (position % 1) - mean[:, None], 0)
    return np.column_stack([shrinkage * scale, shrinkage * (mean - centre), offsets])


def regress(regressors: Floats, moves: Floats, weight: Floats) -> Floats:
    """Return the weighted ridge coefficients."""
    gram = (regressors.T * weight) @ regressors
    size = np.sqrt(np.diag(gram))
    size[size == 0] = 1
    ridge = np.eye(len(gram)) * _RIDGE / max(len(moves), 1)
    moment = regressors.T @ (weight * moves)
    return np.linalg.solve(gram / np.outer(size, size) + ridge, moment / size) / size
