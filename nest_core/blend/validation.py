"""Refitting the candidates without held-out replicates, to weigh them and to score the blend."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.blend.candidates import Candidates
from nest_core.blend.regression import features, regress
from nest_core.blend.weights import blend_weights
from nest_core.folds import Fold
from nest_core.scoring import Scorecard
from nest_core.tuning import Validation

_GROUPS = 5


class Blend(NamedTuple):
    """Each candidate's weight, the regression's coefficients, and the held-out error."""

    weights: dict[str, float]
    coefficients: Floats
    validation: Validation


def validate(
    folds: Sequence[Fold], anchor: dict[str, float], is_backtest: bool, seed: int
) -> Blend:
    """Choose the blend on `folds`, and score it on units that played no part in the choice."""
    is_ratio = folds[0].sample.summary.family.is_ratio
    scored: list[Mask] = []
    tables, designs = [], []
    for fold in folds:
        candidates, _ = Candidates.fit(fold.sample.statistics, seed)
        guesses = candidates.guess(fold.sample.statistics)
        tame = fold.is_scored & (is_ratio | ~guesses.answer.is_wild)
        scored.append(tame if tame.any() else fold.is_scored)
        tables.append(np.column_stack(list(guesses.by_name.values()))[scored[-1]])
        if not is_ratio:
            designs.append(features(fold.sample, candidates, guesses)[scored[-1]])
    names, table = list(guesses.by_name), np.vstack(tables)
    card = Scorecard.of(folds, scored, is_backtest)
    group = np.unique(card.unit, return_inverse=True)[1] % _GROUPS
    groups = [group == index for index in np.unique(group)]

    coefficients: Floats = np.empty(0)
    if designs:
        design, start = np.vstack(designs), table[:, names.index("raw")]
        moves, predicted = card.held_out - start, start.copy()
        for own in groups:
            predicted[own] += design[own] @ regress(design[~own], moves[~own], card.weight[~own])
        coefficients = regress(design, moves, card.weight)
        names, table = [*names, "regression"], np.column_stack([table, predicted])

    # Far from zero, the rounding of weights that sum to one would swamp the differences.
    table, card = table - card.raw[:, None], card.relative_to_raw()
    anchors = np.array([anchor.get(name, 0.0) for name in names])
    blended = table @ anchors
    for own in groups if len(groups) > 1 else ():
        blended[own] = table[own] @ blend_weights(table[~own], card.take(~own), anchors)
    weights = dict(zip(names, blend_weights(table, card, anchors).tolist(), strict=True))
    return Blend(weights, coefficients, _score(card, blended, is_backtest, is_ratio))


def _score(card: Scorecard, blended: Floats, is_backtest: bool, is_ratio: bool) -> Validation:
    raw_losses = card.losses(card.raw)
    gains = raw_losses - card.losses(blended)
    # Only exchangeable replicates tell the held-out values' own noise from the estimate's error.
    is_net = not (is_backtest or is_ratio)
    raw_errors = raw_losses * card.raw_share if is_net else raw_losses
    total = raw_errors.sum() or 1.0
    gain = gains.sum() / total
    return Validation(
        "later periods" if is_backtest else "random replicates",
        max(0.0, float(1 - gain)),
        card.standard_error(gains - gain * raw_errors) / float(total),
        len(np.unique(card.unit)),
        is_net,
    )
