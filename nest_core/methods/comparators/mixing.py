"""Maximum-likelihood mixing weights, by a constrained Newton method.

For likelihoods L, of shape (units, cells), maximise mean(log Lp) over p ≥ 0 with Σp = 1. The
optimum is where no cell's gradient mean(L[:, j] / Lp) is above 1, and the *gap*, by which the
largest exceeds 1, bounds the mean log likelihood still to be gained.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from nest_core.arrays import Floats

TOLERANCE = 1e-6
_MOST_STEPS = 200
_MOST_ROUNDS = 300
_WARM_STEPS = 10
_NEW_CELLS = 100
_DAMPING = 1e-10
_LEAST_KEPT = 0.1


def solve_mixture(likelihood: Floats) -> tuple[Floats, float]:
    """Return the weights and their gap."""
    mass = np.full(likelihood.shape[1], 1 / likelihood.shape[1])
    for _ in range(_WARM_STEPS):
        mass *= _gradient(likelihood, likelihood @ mass)
    # Newton's cost is quadratic in the support, so start from the likeliest cells only.
    kept = np.zeros(len(mass), dtype=bool)
    for rows in np.array_split(likelihood, 1 + len(likelihood) // 1000):
        kept[np.argmax(rows * mass, axis=1)] = True
    mass = np.where(kept, mass, 0) / mass[kept].sum()
    for _ in range(_MOST_STEPS):
        mass, gap = _newton_step(likelihood, mass)
        if gap <= TOLERANCE:
            break
    return mass, gap


def solve_product(likelihood: Floats) -> tuple[Floats, float]:
    """Return the best weights pqᵀ for (units, rows, columns) likelihoods, and the larger gap.

    The problem is concave in p and in q but not in both, so this is a stationary point.
    """
    by_row, by_column = (np.full(size, 1 / size) for size in likelihood.shape[1:])
    for _ in range(_MOST_ROUNDS):
        by_row, row_gap = _newton_step(likelihood @ by_column, by_row)
        by_column, column_gap = _newton_step(by_row @ likelihood, by_column)
        if (gap := max(row_gap, column_gap)) <= TOLERANCE:
            break
    return np.outer(by_row, by_column), gap


def _gradient(likelihood: Floats, density: Floats) -> Floats:
    return (1 / density) @ likelihood / len(density)


def _newton_step(likelihood: Floats, mass: Floats) -> tuple[Floats, float]:
    """Return better weights, and the gap of those given."""
    density = likelihood @ mass
    gradient = _gradient(likelihood, density)
    gap = float(gradient.max() - 1)
    if gap <= TOLERANCE:
        return mass, gap
    rising = np.flatnonzero((mass == 0) & (gradient > 1))
    steepest = rising[np.argsort(-gradient[rising], kind="stable")[:_NEW_CELLS]]
    cells = np.union1d(np.flatnonzero(mass), steepest)

    # mean(log Lp) − Σp has the same maximiser, and its quadratic model needs only p ≥ 0.
    ratios = likelihood[:, cells] / density[:, None]
    hessian = ratios.T @ ratios / len(density)
    damping = _DAMPING * np.maximum(np.diag(hessian), 1)
    factor = cholesky(hessian + np.diag(damping))
    pull = 2 * gradient[cells] - 1 + damping * mass[cells]
    proposal = nnls(factor, solve_triangular(factor, pull, trans="T"), maxiter=50 * len(cells))[0]

    direction = proposal - mass[cells]
    change = ratios @ direction
    slope = change.mean() - direction.sum()
    # A unit whose density collapses would take many steps to recover.
    length = (1 - _LEAST_KEPT) / max(-change.min(), 1 - _LEAST_KEPT)
    while length > 1e-9:
        if np.log1p(length * change).mean() - length * direction.sum() >= length * slope / 4:
            break
        length /= 2
    mass = mass.copy()
    mass[cells] = (1 - length) * mass[cells] + length * proposal
    return mass / mass.sum(), gap
