"""Weighing candidates by their held-out estimates, and scoring the blend."""

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.methods.auto.weights import blend_weights
from nest_core.results.tuning import Validation
from nest_core.validation.scoring import Scorecard

_GROUPS = 5


def unit_groups(card: Scorecard) -> list[Mask]:
    """Deal the units into groups, so that a choice can be scored on units that didn't make it."""
    group = np.unique(card.unit, return_inverse=True)[1] % _GROUPS
    return [group == index for index in np.unique(group)]


def weigh(
    guesses: dict[str, Floats], card: Scorecard, anchor: dict[str, float], is_net: bool
) -> tuple[dict[str, float], Validation]:
    """Return each candidate's weight, and the blend's held-out error.

    `is_net` takes the held-out values' own noise out, which needs exchangeable replicates.
    """
    # Far from zero, the rounding of weights that sum to one would swamp the differences.
    table = np.column_stack(list(guesses.values())) - card.raw[:, None]
    card, groups = card.relative_to_raw(), unit_groups(card)
    anchors = np.array([anchor.get(name, 0.0) for name in guesses])
    blended = table @ anchors
    for own in groups if len(groups) > 1 else ():
        blended[own] = table[own] @ blend_weights(table[~own], card.take(~own), anchors)
    weights = dict(zip(guesses, blend_weights(table, card, anchors).tolist(), strict=True))
    return weights, score(card, blended, is_net)


def combine(guesses: dict[str, Floats], weights: dict[str, float]) -> Floats:
    """Return the weighted mean of the candidates, as a move from the first."""
    start = next(iter(guesses.values()))
    return start + sum(w * (guesses[name] - start) for name, w in sorted(weights.items()) if w)


def score(card: Scorecard, blended: Floats, is_net: bool) -> Validation:
    """Return the held-out error of `blended`, over the raw estimates'."""
    raw_losses = card.losses(card.raw)
    gains = raw_losses - card.losses(blended)
    raw_errors = raw_losses * card.raw_share if is_net else raw_losses
    total = raw_errors.sum() or 1.0
    gain = gains.sum() / total
    return Validation(
        "later periods" if card.shock.max() >= 0 else "random replicates",
        max(0.0, float(1 - gain)),
        card.standard_error(gains - gain * raw_errors) / float(total),
        len(np.unique(card.unit)),
        is_net,
    )
