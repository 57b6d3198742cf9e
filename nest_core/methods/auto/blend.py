"""Weighing candidates by their held-out estimates."""

import numpy as np
from scipy.optimize import nnls

from nest_core.arrays import Floats, Mask
from nest_core.validation.scoring import Scorecard

_GROUPS = 5
_SCEPTICISM = 1.0
"""The squared standard errors of gain below which the anchor stands."""
_SMALLEST_WEIGHT = 0.005


def unit_groups(card: Scorecard) -> list[Mask]:
    """Deal the units into groups, so that a choice can be scored on units that didn't make it."""
    group = np.unique(card.unit, return_inverse=True)[1] % _GROUPS
    return [group == index for index in np.unique(group)]


def combine(guesses: dict[str, Floats], weights: dict[str, float]) -> Floats:
    """Return the weighted mean of the candidates, as a move from the first."""
    start = next(iter(guesses.values()))
    return start + sum(w * (guesses[name] - start) for name, w in sorted(weights.items()) if w)


def blend_weights(guesses: Floats, card: Scorecard, anchor: Floats) -> Floats:
    """Return the weights on the columns of `guesses` that best predict what was held out.

    Held-out replicates are noisy, so the best blend always seems to beat the anchor. The weights
    move from the anchor toward it by 1 − (standard error / gain)², as James and Stein's would.
    """
    best = best_on_simplex(
        (guesses - card.held_out[:, None]) * np.sqrt(card.weight)[:, None], anchor
    )
    gains = card.losses(guesses @ anchor) - card.losses(guesses @ best)
    gain = gains.sum()
    if not gain > 0:
        return anchor
    trust = max(0.0, 1 - _SCEPTICISM * (card.standard_error(gains) / gain) ** 2)
    weights = anchor + trust * (best - anchor)
    weights[weights < _SMALLEST_WEIGHT] = 0
    return weights / weights.sum()


def best_on_simplex(misses: Floats, anchor: Floats) -> Floats:
    """Minimise ‖misses·w‖² + ‖w − anchor‖², where a typical squared miss is 1.

    On the simplex both terms are homogeneous in w, so the answer is a rescaled non-negative
    least squares solution.
    """
    size = len(anchor)
    pull = np.eye(size) - anchor[:, None]
    triangle = np.linalg.qr(np.vstack([misses, pull]), mode="r") / np.sqrt(len(misses))
    weights, _ = nnls(
        np.vstack([triangle, np.ones(size)]), np.append(np.zeros(size), 1), maxiter=999
    )
    return weights / weights.sum()
