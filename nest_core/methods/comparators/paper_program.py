"""The convex program of the paper's Definition 2, with a ridge η.

Each column w of the scores minimises wᵀ(K + ηI)w + 2wᵀ∇K subject to Σw = 0, and the second,
the score in s², also to w ≤ b.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dpstrf

from nest_core.arrays import Floats, blocks
from nest_core.kernels.nystrom import rbf, squared_distances
from nest_core.methods.comparators.bounded_program import minimise

_CONSTANT = 1e-9
_COLLINEAR = 1e-5
_RANK_TOLERANCE = 1e-11
_ROUNDING_RIDGE = 1e-12


@dataclass(frozen=True)
class Whitening:
    """x = (z − centre)·matrix, so that ‖x − x′‖² is the Mahalanobis distance of the paper."""

    centre: Floats
    matrix: Floats

    @classmethod
    def fit(cls, table: Floats) -> Self:
        """Orthonormalise the columns in turn, dropping one that is constant or collinear."""
        centre = table.mean(axis=0)
        centred, matrix = table - centre, np.empty((table.shape[1], 0))
        for index, column in enumerate(centred.T):
            direction = np.eye(len(centre))[index] - matrix @ (column @ centred @ matrix) / len(
                table
            )
            left = (centred @ direction).std()
            if left > max(_COLLINEAR * column.std(), _CONSTANT * abs(centre[index]) * (index > 0)):
                matrix = np.column_stack([matrix, direction / left])
        return cls(centre, matrix)

    def __call__(self, table: Floats) -> Floats:
        return (table - self.centre) @ self.matrix


class Kernel(NamedTuple):
    """The RBF kernel on the training units' whitened coordinates."""

    whitening: Whitening
    points: Floats
    bandwidth: float

    @classmethod
    def on(cls, table: Floats, bandwidth: float) -> Self:
        """Build it on rows of z = (y, s², ...)."""
        whitening = Whitening.fit(table)
        return cls(whitening, whitening(table), bandwidth)

    def matrices(self, points: Floats) -> tuple[Floats, Floats]:
        """Return K and ∇K between `points` and the training units; ∇K in y, then in s²."""
        values = np.empty((len(points), len(self.points)))
        for block in blocks(len(points), 256):
            values[block] = rbf(squared_distances(points[block], self.points), self.bandwidth)
        whitened = points * values.sum(axis=1, keepdims=True) - values @ self.points
        return values, whitened @ self.whitening.matrix[:2].T / self.bandwidth**2


@dataclass(frozen=True)
class Solution:
    """The program's answer.

    Attributes:
        scores: (n, 2), w₁ and w₂.
        offsets: the multipliers of the two constraints Σw = 0.
        is_converged: whether the solver reached the optimum.
    """

    bandwidth: float
    ridge: float
    scores: Floats
    offsets: Floats
    is_converged: bool

    def extend(self, kernel: Kernel, table: Floats, bound: Floats) -> Floats:
        """Return the scores at any rows: −(Kw + ∇K + offset)/η, held under the bound.

        These are the optimality conditions, so a training unit gets its own scores back.
        """
        scores = np.empty((len(table), 2))
        for block in blocks(len(table), 256):
            values, gradient = kernel.matrices(kernel.whitening(table[block]))
            scores[block] = -(values @ self.scores + gradient + self.offsets) / self.ridge
        scores[:, 1] = np.minimum(scores[:, 1], bound)
        return scores


def solve(kernel: Kernel, ridge: float, bound: Floats) -> Solution:
    """Solve the program. K is singular to rounding, so a ridge of 0 is raised to n·10⁻¹²."""
    n = len(kernel.points)
    ridge = max(ridge, _ROUNDING_RIDGE * n)
    matrix, gradient = kernel.matrices(kernel.points)
    matrix[np.diag_indices(n)] += ridge
    first = minimise(matrix, gradient[:, 0], np.full(n, np.inf))
    second = minimise(matrix, gradient[:, 1], bound)
    scores = np.column_stack([first.values, second.values])
    offsets = np.array([first.offset, second.offset])
    return Solution(kernel.bandwidth, ridge, scores, offsets, second.is_converged)


def approximate_path(kernel: Kernel, ridges: Sequence[float], bound: Floats) -> Iterator[Floats]:
    """Yield each ridge's closed form, cut off at the bound, from one pivoted Cholesky factor."""
    values, gradient = kernel.matrices(kernel.points)
    upper, pivots, rank, _ = dpstrf(values.T, tol=_RANK_TOLERANCE, overwrite_a=True)
    root = np.triu(upper[:rank]).T[np.argsort(pivots)]
    eigenvalues, rotation = np.linalg.eigh(root.T @ root)
    columns = np.column_stack([gradient, np.ones(len(root))])
    projected = rotation.T @ (root.T @ columns)
    for ridge in ridges:
        solved = columns - root @ (rotation @ (projected / (eigenvalues + ridge)[:, None]))
        totals = solved.sum(axis=0)
        scores = (solved[:, 2:] * totals[:2] / totals[2] - solved[:, :2]) / ridge
        scores[:, 1] = np.minimum(scores[:, 1], bound)
        yield scores
