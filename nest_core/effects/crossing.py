"""How a factor's levels meet the units, and how well each then knows the other.

The exact variances need the inverse of a matrix with a row a level. Gaussian belief propagation
gives them in linear time: exactly where units and levels form no loop, and closely where they are
well mixed. All variances are in units of the noise's.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from nest_core.arrays import Floats, Integers

_CLOSE = 0.05
"""Messages that have settled stand until a prior moves a typical precision by this share."""


def cross(first: Integers, second: Integers, weight: Floats, shape: tuple[int, int]) -> coo_array:
    """Return the table of weights by two columns of codes, without rows where either is missing."""
    if not (is_known := (first >= 0) & (second >= 0)).all():
        first, second, weight = first[is_known], second[is_known], weight[is_known]
    return coo_array((weight, (first.astype(np.int32), second.astype(np.int32))), shape)


class Crossing:
    """The cells in which a unit meets a level.

    Attributes:
        table: each cell's weight, a row a unit.
        precision: what the data say of each level, with the units' effects unknown.
        error: what the levels add to the variance of each unit's mean, known from other units.
        lost: the degrees of freedom that the levels take from each unit's replicates.
    """

    def __init__(self, table: csr_array, unit_weight: Floats) -> None:
        self.table = table
        self.level_weight = table.sum(axis=0)
        self._cells, self._unit_weight = np.diff(table.indptr), unit_weight
        self._unlabelled = np.maximum(unit_weight - self._by_unit(table.data), 0)
        self._worth, self._unit_worth = table.data, unit_weight
        self._settled: Floats | None = None
        self.precision = self.level_weight
        self.error: Floats = np.zeros(len(unit_weight))
        self.lost: Floats = self.error

    def propagate(self, ridge: float, unit_ridge: float, free_share: float) -> None:
        """Pass messages to the levels and back, given the precisions of the two priors.

        `free_share` is the share of the rows' information that other factors leave.
        """
        priors = np.array([ridge, unit_ridge, free_share])
        if self._settled is not None:
            typical = np.array([self.precision.mean(), self._unit_weight.mean(), 0])
            if np.all(np.abs(priors - self._settled) <= _CLOSE * (typical + priors)):
                return
        before = np.array([self.precision.sum(), self._unit_worth.sum()])
        weight, level = self.table.data, self.table.indices
        known = self._unit_worth + unit_ridge
        others = np.maximum(np.repeat(known, self._cells) - self._worth, 0)
        message = free_share * weight * others / (others + weight)
        self.precision = np.bincount(level, message, len(self.level_weight)).astype(float)
        posterior = (self.precision + ridge)[level]
        self._worth = 1 / (1 / weight + 1 / np.maximum(posterior - message, ridge))
        self._unit_worth = self._by_unit(self._worth) + self._unlabelled
        self.error = np.maximum(inverse(self._unit_worth) - inverse(self._unit_weight), 0)
        within = weight * (1 - weight / np.repeat(self._unit_weight, self._cells))
        self.lost = self._by_unit(np.minimum(message, within) / posterior)
        after = np.array([self.precision.sum(), self._unit_worth.sum()])
        has_settled = np.all(np.abs(after - before) < _CLOSE / 2 * after)
        self._settled = priors if has_settled else None

    def _by_unit(self, column: Floats) -> Floats:
        table = csr_array((column, self.table.indices, self.table.indptr), self.table.shape)
        return np.asarray(table.sum(axis=1), dtype=float)


def inverse(weight: Floats) -> Floats:
    """Return 1/weight, and zero for none."""
    return 1 / np.where(weight > 0, weight, np.inf)


def total_by_level(codes: Integers, column: Floats, n_levels: int) -> Floats:
    """Sum a column by level, without the rows whose code is missing."""
    return np.bincount(codes + 1, column, n_levels + 1)[1:].astype(float)
