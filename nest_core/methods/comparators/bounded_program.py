"""Minimise wᵀMw + 2wᵀg subject to Σw = 0 and w ≤ b, for a dense positive definite M."""

from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from nest_core.arrays import Floats, Mask

_FEASIBLE = 1e-9
_FEW = 50
_MOST_GUESSES = 25
_TOLERANCES = (1e-11, 1e-8)
"""Clarabel sometimes stalls on rounding just short of the first."""


class Minimiser(NamedTuple):
    """w, the multiplier of Σw = 0, and whether the solver reached the optimum."""

    values: Floats
    offset: float
    is_converged: bool


def minimise(matrix: Floats, linear: Floats, bound: Floats) -> Minimiser:
    """Return the closed form if it is feasible, and otherwise settle the bounds with cvxpy.

    Thousands of bounds can be active, and cvxpy takes minutes over as many. So while many are
    wrong, entries that break their bound are held at it, and those that pull away are released.
    cvxpy decides the few still in doubt, until the optimality conditions hold for all.
    """
    is_held, in_doubt = np.zeros((2, len(bound)), dtype=bool)
    scale = float(np.median(np.abs(bound)))
    for guesses in count():
        found = _restricted(matrix, linear, bound, is_held, in_doubt)
        multipliers = -(matrix @ found.values + linear + found.offset)
        breach = np.where(is_held, -multipliers, found.values - bound)
        is_wrong = ~in_doubt & (breach > _FEASIBLE * scale)
        if not is_wrong.any():
            break
        if is_wrong.sum() > _FEW and guesses < _MOST_GUESSES and not in_doubt.any():
            is_held ^= is_wrong
        else:
            is_held &= ~is_wrong
            in_doubt |= is_wrong
    return found


def _restricted(
    matrix: Floats, linear: Floats, bound: Floats, is_held: Mask, in_doubt: Mask
) -> Minimiser:
    """Minimise with the held entries at their bounds, and no other bound but those in doubt."""
    is_free, values = ~is_held, np.where(is_held, bound, 0)
    pull, total = (linear + matrix @ values)[is_free], -values.sum()
    factor = cho_factor(matrix[np.ix_(is_free, is_free)].T, overwrite_a=True, check_finite=False)
    of_ones = cho_solve(factor, np.ones(len(pull)), check_finite=False)

    def closed_form(pull: Floats, total: float) -> tuple[Floats, Floats]:
        offset = -(of_ones @ pull + total) / of_ones.sum()
        return -cho_solve(factor, pull + offset, check_finite=False), offset

    is_converged = True
    if len(doubts := np.flatnonzero(in_doubt[is_free])):
        picks = np.zeros((len(pull), len(doubts)))
        picks[doubts, np.arange(len(doubts))] = 1
        excess = closed_form(pull, total)[0][doubts] - bound[in_doubt]
        multipliers, is_converged = _solve_dual(-closed_form(picks, 0)[0][doubts], excess)
        pull[doubts] += multipliers
    values[is_free], offset = closed_form(pull, total)
    return Minimiser(values, float(offset), is_converged)


def _solve_dual(hessian: Floats, excess: Floats) -> tuple[Floats, bool]:
    """Minimise ½νᵀHν − νᵀ·excess over the bounds' multipliers ν ≥ 0; say if that succeeded."""
    import cvxpy

    size, scale = np.diag(hessian).mean(), np.abs(excess).max()
    multipliers = cvxpy.Variable(len(excess), nonneg=True)
    curvature = cvxpy.quad_form(multipliers, (hessian + hessian.T) / (4 * size), assume_PSD=True)
    problem = cvxpy.Problem(cvxpy.Minimize(curvature - (excess / scale) @ multipliers))
    for tolerance in _TOLERANCES:
        limits = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        with suppress(cvxpy.SolverError):
            problem.solve(solver=cvxpy.CLARABEL, warm_start=False, **limits)
        if problem.status == cvxpy.OPTIMAL:
            break
    if multipliers.value is None:
        return np.zeros(len(excess)), False
    return multipliers.value * scale / size, problem.status == cvxpy.OPTIMAL
