"""Fitting the candidates again without held-out counts, to weigh them and to score the blend."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from nest_core.arrays import Floats
from nest_core.counts.folds import CountFold, Scored, scorecard
from nest_core.counts.model import CountModel
from nest_core.counts.pooling import NetRows
from nest_core.counts.totals import Counts, RoughPrior
from nest_core.methods.auto.blend import blend_weights, combine
from nest_core.methods.method import MIN_UNITS
from nest_core.results.tuning import Validation
from nest_core.validation.scoring import score

_ANCHORS = (
    {"recent": 0.3, "drift": 0.7},
    {"drift": 1.0},
    {"exact": 0.5, "recent": 0.5},
    {"exact": 1.0},
)
"""The blend until the folds show better: the first whose candidates are all there."""
_PROMISE = 0.5
"""The standard errors by which the transform must help in one fold, to be tried in the rest."""


class CountBlend(NamedTuple):
    """Each candidate's weight, the half-life of `recent`, and the blend's held-out error."""

    weights: dict[str, float]
    half_life: float | None
    validation: Validation | None


class _Refit(NamedTuple):
    fold: CountFold
    model: CountModel
    net: NetRows
    held: Counts


def unchecked(model: CountModel) -> CountBlend:
    """Return the choice where nothing can be held out."""
    return CountBlend({"exact" if model.drift is None else "drift": 1.0}, None, None)


def validate(model: CountModel, folds: Iterator[CountFold], seed: int) -> CountBlend:
    """Choose the blend on `folds`. `model` is the fit to all rows, with its drift if it has one."""
    refits = [refit for fold in folds if (refit := _refit(model, fold, seed))]
    if not refits:
        return unchecked(model)
    is_backtest = refits[0].fold.span is not None
    half_life = (model.half_life or _half_life(refits)) if is_backtest else None
    scores, is_promising = list[Scored](), True
    for fold, own, net, held in refits:
        own = own if half_life is None else own.with_recent(net, half_life, seed)
        own = own if model.drift is None else own.with_drift(net, seed)
        own = own.with_transform(net, seed) if is_promising else own
        scores.append(_scored(_Refit(fold, own, net, held)))
        if len(scores) == 1:
            is_promising = _is_promising(scores[0])
    names = ["exact"] + ["transform"] * is_promising + ["recent"] * (half_life is not None)
    names += ["drift"] * (model.drift is not None)
    card = scorecard(scores, is_backtest)

    def table(tables: list[dict[str, Floats]]) -> dict[str, Floats]:
        return {x: np.concatenate([t.get(x, t["exact"]) for t in tables]) for x in names}

    guesses = table([scored.guesses for scored in scores])
    anchor = next(anchor for anchor in _ANCHORS if anchor.keys() <= guesses.keys())
    judged = guesses
    if is_backtest:
        # A few periods can't teach the cohort's level, so the weights are chosen with it given.
        judged = table([_levelled(*pair) for pair in zip(scores, refits, strict=True)])
    shares = np.array([anchor.get(name, 0.0) for name in names])
    if len(names) > 1:
        shares = blend_weights(np.column_stack(list(judged.values())), card, shares)
    weights = dict(zip(names, shares.tolist(), strict=True))
    return CountBlend(weights, half_life, score(card, combine(guesses, weights), not is_backtest))


def _refit(model: CountModel, fold: CountFold, seed: int) -> _Refit | None:
    kept = fold.kept.totals()
    is_scored = (kept.size > 0) & (fold.held.totals().size > 0)
    if is_scored.sum() < MIN_UNITS or not (kept.events.any() and kept.rest.any()):
        return None
    like = model.prior if fold.span is None else None
    own, net = CountModel.fit(fold.kept, fold.span, model.half_life, seed, like)
    offsets = own.pooling.offsets
    held = fold.held if offsets is None else fold.held.shifted(offsets.of(fold.held), net.likely)
    held = held if fold.span is None else held.cells()
    counts = own.pooling.dispersion.pool(held, net.likely, np.zeros(held.n_units))
    return _Refit(fold, own, net, replace(counts, size=counts.size * is_scored))


def _scored(refit: _Refit) -> Scored:
    fold, model, net, held = refit
    guesses, is_scored = model.guess(net, fold.end), held.size > 0
    rate, kept = guesses.by_name["exact"], guesses.counts
    raw = kept.raw if fold.span is None else fold.kept.totals().raw
    before, after = kept.worth(rate)[is_scored], held.worth(rate)[is_scored]
    return Scored(
        fold.units[is_scored],
        {name: guess[is_scored] for name, guess in guesses.by_name.items()},
        raw[is_scored],
        held.raw[is_scored],
        after / held.law.variance(rate[is_scored]),
        after / (after + before),
    )


def _is_promising(scored: Scored) -> bool:
    if "transform" not in scored.guesses:
        return False
    exact = scored.guesses["exact"]
    slopes = scored.weight * (scored.held_out - exact) * (scored.guesses["transform"] - exact)
    return bool(slopes.sum() > _PROMISE * np.sqrt(slopes @ slopes))


def _half_life(refits: list[_Refit]) -> float | None:
    """Return that under which one conjugate prior forecast best; None for a single period."""
    if (span := refits[-1].fold.end) < 2:
        return None
    grid = np.geomspace(0.5, 2 * span, min(int(2 * np.log2(4 * span)) + 1, 12))
    losses = np.zeros(len(grid))
    for _, model, net, held in refits:
        is_scored, law = held.size > 0, held.law
        weight = (held.worth(net.likely) / law.variance(net.likely))[is_scored]
        misses = []
        for half_life in grid:
            counts = model.pooling.totals(net, half_life)
            miss = (held.raw - RoughPrior.fit(counts).rates(counts))[is_scored]
            misses.append(weight @ (miss - np.average(miss, weights=weight)) ** 2)
        losses += len(weight) * np.log(np.maximum(misses, 1e-300))
    return float(grid[np.argmin(losses)])


def _levelled(scored: Scored, refit: _Refit) -> dict[str, Floats]:
    """Return each candidate moved on the link scale to expect the events that were held out."""
    law = refit.held.law
    weight = scored.weight * law.variance(scored.guesses["exact"])

    def level(link: Floats) -> Floats:
        def excess(move: float) -> float:
            return float(weight @ (law.rate(link + move) - scored.held_out))

        return law.rate(link + (brentq(excess, -10, 10) if excess(-10) * excess(10) < 0 else 0))

    return {name: level(law.link(guess)) for name, guess in scored.guesses.items()}
