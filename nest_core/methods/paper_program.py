"""The convex program of the paper's Definition 2, with a ridge η.

Each column w of the scores minimises wᵀ(K + ηI)w + 2wᵀ∇K subject to Σw = 0, and the second,
the score in s², also to w ≤ b.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpstrf

from nest_core.arrays import Floats
from nest_core.kernel_fit import blocks
from nest_core.nest.kernel import rbf, squared_distances

_CONSTANT = 1e-9
_COLLINEAR = 1e-5
_RANK_TOLERANCE = 1e-11
_FEASIBLE = 1e-7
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
    """Solve the program. K is singular to rounding, so a ridge of 0 is raised to n·10⁻¹².

    With H the inverse of K + ηI on vectors that sum to zero, w = −H(∇K + ν), where ν ≥ 0 are the
    multipliers of w ≤ b. They are zero if the closed form is feasible. If not, cvxpy finds those
    of the units that break the bound, and is called again while that makes others break it.
    """
    n = len(kernel.points)
    ridge = max(ridge, _ROUNDING_RIDGE * n)
    values, gradient = kernel.matrices(kernel.points)
    values[np.diag_indices(n)] += ridge
    factor = cho_factor(values.T, overwrite_a=True, check_finite=False)
    of_ones = cho_solve(factor, np.ones(n), check_finite=False)

    def centred_inverse(columns: Floats) -> Floats:
        shifted = columns - of_ones @ columns / of_ones.sum()
        return cho_solve(factor, shifted, check_finite=False)

    scores = -centred_inverse(gradient)
    excess, scale = scores[:, 1] - bound, np.median(np.abs(bound)) or 1.0
    is_bound, is_converged = np.zeros(n, dtype=bool), True
    multipliers = np.zeros((n, 2))
    while (breaks := ~is_bound & (scores[:, 1] - bound > _FEASIBLE * scale)).any():
        is_bound |= breaks
        picks = np.zeros((n, is_bound.sum()))
        picks[is_bound] = np.eye(is_bound.sum())
        found, is_converged = _solve_dual(
            centred_inverse(picks)[is_bound], excess[is_bound] / scale
        )
        multipliers[is_bound, 1] = scale * found
        scores = -centred_inverse(gradient + multipliers)
    offsets = -of_ones @ (gradient + multipliers) / of_ones.sum()
    return Solution(kernel.bandwidth, ridge, scores, offsets, is_converged)


def _solve_dual(hessian: Floats, excess: Floats) -> tuple[Floats, bool]:
    """Minimise ½νᵀHν − νᵀ·excess over ν ≥ 0; say whether that succeeded."""
    import cvxpy

    size = np.diag(hessian).mean()
    multipliers = cvxpy.Variable(len(excess), nonneg=True)
    curvature = cvxpy.quad_form(multipliers, (hessian + hessian.T) / (4 * size), assume_PSD=True)
    problem = cvxpy.Problem(cvxpy.Minimize(curvature - excess @ multipliers))
    try:
        problem.solve(solver=cvxpy.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    except cvxpy.SolverError:
        return np.zeros(len(excess)), False
    if multipliers.value is None:
        return np.zeros(len(excess)), False
    return multipliers.value / size, problem.status == cvxpy.OPTIMAL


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
