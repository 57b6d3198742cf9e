"""Ridge solutions of Stein's criterion, with exact leave-one-out scores.

Stein's identity turns the risk of a correction into Σᵢ [(Aᵢb)² + 2Bᵢb] + η‖b‖², in which the
unknown truth no longer appears.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats
from nest_core.tuning import Candidate


class RidgePath(NamedTuple):
    """For each ridge, the minimiser b (a column) and its total leave-one-out score."""

    coefficients: Floats
    scores: Floats


def solve_path(quadratic: Floats, linear: Floats, ridges: Floats) -> RidgePath:
    """Minimise the criterion for every ridge η, from one eigendecomposition.

    With A = `quadratic` and B = `linear`, both (n, rank): D = (AᵀA + ηI)⁻¹ and b = −D ΣBᵢ.
    Left out, unit i scores f² + 2(Bᵢb + BᵢDBᵢᵀ + c·f), where c = AᵢDBᵢᵀ and
    f = (Aᵢb + c) / (1 − AᵢDAᵢᵀ). No correction scores 0.
    """
    values, vectors = np.linalg.eigh(quadratic.T @ quadratic)
    a, b = quadratic @ vectors, linear @ vectors
    inverse = 1 / (np.maximum(values, 0)[:, None] + ridges)
    total = b.sum(axis=0)
    solution = -inverse * total[:, None]
    cross = (a * b) @ inverse
    left_out = (a @ solution + cross) / np.maximum(1 - (a * a) @ inverse, 1e-12)
    scores = np.einsum("ne,ne->e", left_out, left_out + 2 * cross)
    scores += 2 * (total @ solution + np.einsum("nr,nr->r", b, b) @ inverse)
    return RidgePath(vectors @ solution, scores)


def average_paths(
    step: str,
    bandwidths: Sequence[float],
    ridges: Floats,
    paths: Sequence[RidgePath],
    temperature: float = 4.0,
    prior_for_none: float = 1.0,
) -> tuple[list[Floats], list[Candidate]]:
    """Average the candidates, and no correction, with weights exp(−score / temperature).

    `prior_for_none` multiplies the weight of no correction. Return each bandwidth's weighted
    coefficients, to be summed over bandwidths, and the record of the candidates.
    """
    scores = np.append(np.concatenate([path.scores for path in paths]), 0.0)
    weights = np.exp((scores.min() - scores) / temperature)
    weights[-1] *= prior_for_none
    weights /= weights.sum()
    grid = [(float(bandwidth), float(ridge)) for bandwidth in bandwidths for ridge in ridges]
    best = int(np.argmin(scores))
    candidates = [
        Candidate(step, bandwidth, ridge, float(scores[i]), float(weights[i]), i == best)
        for i, (bandwidth, ridge) in enumerate([*grid, (None, None)])
    ]
    shares = weights[:-1].reshape(len(paths), -1)
    return [
        path.coefficients @ share for path, share in zip(paths, shares, strict=True)
    ], candidates
