"""Applying the candidates for means without some replicates, to weigh and to score them.

Their priors aren't fitted again. Each has only a few parameters, and Mallows' penalty takes out
of the score what those could have learned from the held-out replicates.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats, Integers, Mask
from nest_core.data.summary import Summary
from nest_core.methods.auto.blend import blend_weights, unit_groups
from nest_core.methods.auto.candidates import FEW, KINDS
from nest_core.methods.auto.mean_rule import NAMES, MeanBlend, uses_own
from nest_core.methods.auto.regression import regress
from nest_core.results.tuning import Validation
from nest_core.validation.folds import Fold
from nest_core.validation.scoring import Scorecard, summarise, winsorise

_FEWEST_ENTRIES = 20
_SLIGHT_MOVE = 0.1
"""Under normal noise `nest` is near the best rule, and a smaller move from it can't pay."""
_ROBUST, _REGRESSION, _NEST = map(NAMES.index, ("robust", "regression", "nest"))


class _Entries(NamedTuple):
    """One entry a unit and fold. Values are moves away from `start`, the plain estimate."""

    unit: Integers
    start: Floats
    held_out: Floats
    moves: Floats
    regressors: Floats
    kind: Integers
    kept_weight: Floats
    held_weight: Floats
    variance: Floats
    own_noise: Floats
    doubt: Floats
    risk: Floats


def validate(
    rule: MeanBlend, folds: list[Fold], units: Summary, is_patterned: bool
) -> tuple[MeanBlend, Validation | None]:
    """Return the rule with its weights and errors, and its score on units that had no say."""
    entries = _entries(rule, folds, units)
    if len(np.unique(entries.unit)) < 4:
        return rule, None
    moves, kind, raw = entries.moves, entries.kind, entries.moves[:, NAMES.index("raw")]
    # Under skew a lucky unit also has a large variance, which would excuse its misses.
    weight = entries.held_weight / (rule.plain.pooled if rule.errors else entries.variance)
    share = entries.held_weight / (entries.held_weight + entries.kept_weight)
    card = Scorecard(entries.unit, np.full(len(kind), -1), raw, entries.held_out, weight, share)
    missed = winsorise(card.held_out * np.sqrt(weight))
    bounded = replace(
        card, held_out=missed / np.sqrt(weight), weight=weight / (np.mean(missed**2) or 1)
    )

    def regression(among: Mask | slice) -> Floats:
        return regress(entries.regressors[among], bounded.held_out[among], bounded.weight[among])

    groups = unit_groups(card)
    for group in groups:
        moves[group, _REGRESSION] = entries.regressors[group] @ regression(~group)
    # Where units' rows follow one design, the regression learns which of them was held out. It
    # then seems to gain more than the plain estimate has to lose.
    is_leaky = is_patterned or weight @ moves[:, _REGRESSION] ** 2 > weight @ entries.risk
    moves[:, _REGRESSION] *= not is_leaky

    def choose(among: Mask) -> Floats:
        weights = rule.weights.copy()
        for each in KINDS:
            if (alike := among & (kind == each)).sum() >= _FEWEST_ENTRIES:
                part = bounded.take(alike)
                usual = np.mean(part.losses(moves[alike] @ weights[each])) or 1
                part = replace(part, weight=part.weight / usual)
                chosen = blend_weights(moves[alike], part, weights[each])
                if is_leaky:
                    chosen[[_ROBUST, _REGRESSION]] = chosen[_ROBUST] + chosen[_REGRESSION], 0
                if rule.errors or chosen[_NEST] < 1 - _SLIGHT_MOVE:
                    weights[each] = chosen
        return weights

    weights = choose(np.ones(len(kind), dtype=bool))
    blended = np.sum(moves * weights[kind], axis=1)
    if not np.array_equal(weights, rule.weights):
        for group in groups:
            blended[group] = np.sum(moves[group] * choose(~group)[kind[group]], axis=1)

    # The kept spread holds the same extreme values as the gain does, so that they cancel.
    # Under normal noise it would tilt the weights instead.
    raw_error = np.where(
        np.isnan(entries.own_noise) | (rule.errors is None),
        share * (card.held_out - raw) ** 2,
        entries.own_noise,
    )
    complexity = np.full(len(kind), rule.plain.robust.n_parameters / len(units))
    if rule.flexible:
        complexity += weights[kind, _NEST] * (
            rule.flexible.pilot.mean_prior.complexity - complexity
        )
    # A prior counts as far as a unit is pulled toward it.
    pull = 1 / (1 + rule.plain.linear.between * entries.kept_weight)
    optimism = 2 * complexity * pull * entries.held_weight / weight
    optimism /= entries.kept_weight + entries.held_weight
    excess = (card.held_out - blended) ** 2 - (card.held_out - raw) ** 2 + optimism
    estimate = entries.start + blended
    whole = replace(card, raw=entries.start + raw, held_out=entries.start + card.held_out)
    errors = rule.errors
    if errors:
        errors = errors.with_noise(
            whole, estimate, entries.held_weight, entries.variance / rule.plain.pooled
        )
        assumed = errors.variance(
            rule.plain, entries.variance, entries.kept_weight, estimate, uses_own(weights)[kind]
        )
        usual = rule.plain.robust.variance(entries.kept_weight)
        found, assumed = (raw_error + excess) / usual, (assumed + entries.doubt) / usual
        errors = errors.calibrated(card, found, assumed, kind == FEW)
    coefficients = regression(slice(None)) * weights[:, _REGRESSION].any()
    fitted = replace(rule, weights=weights, coefficients=coefficients, errors=errors)
    return fitted, summarise(whole, estimate, -weight * excess, weight * raw_error, is_net=True)


def _entries(rule: MeanBlend, folds: list[Fold], units: Summary) -> _Entries:
    # The rule is the same for every fold, so one pass over them all spares Python's overhead.
    fold = Fold.end_to_end(folds)
    kept, rows, whole = fold.sample.summary, fold.sample.rows, units.take(fold.units)
    assert rows is not None
    guesses = rule.plain.guess(kept, rows, whole)
    answer = replace(rule.flexible, correction=None).predict(kept) if rule.flexible else None
    start, is_scored = guesses.plain.estimate, fold.is_scored & ~guesses.is_gross
    is_scored &= ~rule.plain.is_gross(whole)
    columns = (
        *(fold.units, start, fold.held_out - start),
        *(rule.moves(rows, guesses, answer), rule.regressors(rows, guesses), guesses.kind),
        *(kept.weight, fold.weight * guesses.variance, guesses.variance),
        *(kept.variance / kept.weight, guesses.plain.doubt, guesses.plain.variance),
    )
    return _Entries._make(column[is_scored] for column in columns)
