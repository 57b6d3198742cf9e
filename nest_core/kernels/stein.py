"""Ridge solutions of Stein's criterion, with exact leave-one-out scores.

Stein's identity turns the risk of a correction into Σᵢ [(Aᵢb)² + 2Bᵢb] + η‖b‖², in which the
unknown truth no longer appears.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats
from nest_core.records.tuning import Candidate

_TEMPERATURE = 4.0


class RidgePath(NamedTuple):
    """For each ridge: the minimiser b (a column), its leave-one-out score, and its error."""

    coefficients: Floats
    scores: Floats
    standard_errors: Floats


def solve_path(quadratic: Floats, linear: Floats, ridges: Floats) -> RidgePath:
    """Minimise the criterion for every ridge η, from one eigendecomposition.

    With A = `quadratic` and B = `linear`, both (n, rank): D = (AᵀA + ηI)⁻¹ and b = −D ΣBᵢ.
    Left out, unit i scores f² + 2(Bᵢb + BᵢDBᵢᵀ + c·f), where c = AᵢDBᵢᵀ and
    f = (Aᵢb + c) / (1 − AᵢDAᵢᵀ). No correction scores 0.
    """
    values, vectors = np.linalg.eigh(quadratic.T @ quadratic)
    a, b = quadratic @ vectors, linear @ vectors
    inverse = 1 / (np.maximum(values, 0)[:, None] + ridges)
    solution = -inverse * b.sum(axis=0)[:, None]
    cross = (a * b) @ inverse
    left_out = (a @ solution + cross) / np.maximum(1 - (a * a) @ inverse, 1e-12)
    each = left_out * (left_out + 2 * cross) + 2 * (b @ solution + (b * b) @ inverse)
    return RidgePath(vectors @ solution, each.sum(axis=0), np.sqrt(len(a)) * each.std(axis=0))


def average_paths(
    step: str,
    bandwidths: Sequence[float],
    ridges: Floats,
    paths: Sequence[RidgePath],
    caution: float = 0.0,
) -> tuple[list[Floats], list[Candidate]]:
    """Average the candidates, and no correction, with weights exp(−score / 4).

    `caution` adds that many standard errors to each score, since the most flexible candidates'
    are the noisiest. Return each bandwidth's weighted coefficients, to be summed over
    bandwidths, and the record of the candidates.
    """
    cautious = [path.scores + caution * path.standard_errors for path in paths]
    scores = np.append(np.concatenate(cautious), 0.0)
    weights = np.exp((scores.min() - scores) / _TEMPERATURE)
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
