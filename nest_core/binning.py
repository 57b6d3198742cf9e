"""Points that share a cell of a grid, and so can stand for each other."""

import numpy as np

from nest_core.arrays import Floats, Integers


class Bins:
    """The occupied cells of the unit grid, for (dimensions, n) points that each have a weight.

    Attributes:
        codes: each point's cell.
        weight: each cell's total.
    """

    def __init__(self, points: Floats, weight: Floats | None = None) -> None:
        corners = np.round(points)
        self._order = np.lexsort(corners)
        is_first = np.append(True, np.any(np.diff(corners[:, self._order]), axis=0))
        self._starts = np.flatnonzero(is_first)
        self.codes: Integers = np.empty(points.shape[1], dtype=np.intp)
        self.codes[self._order] = np.cumsum(is_first) - 1
        self.weight = np.bincount(self.codes, weight).astype(float)
        self._shares = ((1.0 if weight is None else weight) / self.weight[self.codes])[self._order]

    def mean(self, columns: Floats) -> Floats:
        """Return each cell's mean of an array that has the points on its last axis."""
        return np.add.reduceat(columns[..., self._order] * self._shares, self._starts, axis=-1)
