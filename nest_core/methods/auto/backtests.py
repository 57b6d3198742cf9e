"""Weighing forecasts by how they predicted later periods."""

from dataclasses import replace

import numpy as np

from nest_core.arrays import Floats, Mask
from nest_core.data.rows import Rows
from nest_core.methods.auto.blend import blend_weights, unit_groups
from nest_core.validation.scoring import Scorecard

_FEWEST_TO_LEAVE_OUT = 3


def few_units(rows: Rows, seed: int, most_units: int, most_rows: int) -> Rows:
    """Return the rows of some units at random, and of 200 at least however long those are.

    They are picked and coded by their values, so that their names leave no trace.
    """
    place = rows.value if rows.period is None else rows.period
    keys = (rows.total(rows.value * place), rows.total(rows.value), rows.count)
    order = np.lexsort(keys)[np.sum(rows.count == 0) :]
    most = min(most_units, max(200, len(order) * most_rows // len(rows.unit)))
    order = np.random.default_rng(seed).permutation(order)[:most]
    rows = rows.of_units(np.sort(order))
    if rows.controls or rows.factors or rows.groups:
        return rows
    order = np.argsort(np.argsort(order))
    rows = replace(rows, unit=np.argsort(order)[rows.unit], covariates=rows.covariates[order])
    return rows.where(np.argsort(rows.unit, kind="stable"))


def mean_by_backtest(card: Scorecard, column: Floats) -> Floats:
    """Return, for each entry, the weighted mean of its own backtest."""
    sums = np.bincount(card.shock, card.weight * column)
    return sums[card.shock] / np.bincount(card.shock, card.weight)[card.shock]


def backtest_groups(card: Scorecard) -> list[Mask]:
    """Deal the entries into backtests, or into groups of units where those are too few."""
    backtests = np.unique(card.shock)
    if len(backtests) < _FEWEST_TO_LEAVE_OUT:
        return unit_groups(card)
    return [card.shock == backtest for backtest in backtests]


def weigh_forecasts(
    guesses: dict[str, Floats],
    card: Scorecard,
    anchor: dict[str, float],
    is_level_free: bool = False,
    trust: float = 1.0,
) -> tuple[dict[str, float], Floats]:
    """Return each candidate's weight, and each entry's blend by weights that didn't see it.

    Args:
        is_level_free: judge only the distances between units, and not their common level.
        trust: the share of the way from the anchor that the weights may go.
    """
    table = np.column_stack(list(guesses.values()))
    misses = table - card.held_out[:, None]
    if is_level_free:
        misses -= np.column_stack([mean_by_backtest(card, miss) for miss in misses.T])
    card = replace(card, held_out=np.zeros(len(table)))
    anchors = np.array([anchor.get(name, 0.0) for name in guesses])
    blended, groups = table @ anchors, backtest_groups(card)
    for own in groups if len(groups) > 1 else ():
        others = card.take(~own)
        if others.shock.max() > 0:
            others = replace(others, shock=np.unique(others.shock, return_inverse=True)[1])
        blended[own] = table[own] @ blend_weights(misses[~own], others, anchors)
    weights = anchors + trust * (blend_weights(misses, card, anchors) - anchors)
    blended += (1 - trust) * (table @ anchors - blended)
    return dict(zip(guesses, weights.tolist(), strict=True)), blended
