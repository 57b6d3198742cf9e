"""Ranks, and how sure they are. Here the highest value is the best."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr, ndtri

from nest_core.arrays import BLOCK, Floats, Integers, blocks

_ROUNDING = 1e-11
_POINTS, _MOST_POINTS_A_UNIT = 200_000, 400
_GOLDEN = (np.sqrt(5) - 1) / 2
_THRESHOLDS = 33


def rank(estimate: Floats, among: Floats | None = None) -> Floats:
    """Return 1 for the highest. Estimates that differ only by rounding share their best rank.

    With `among`, each is ranked as one more among those.
    """
    if among is not None:
        slack = 100 * _ROUNDING * (np.ptp(among) if len(among) else 0)
        return 1.0 + np.searchsorted(np.sort(-among), -estimate - slack)
    order = np.argsort(-estimate)
    ranks = np.arange(1.0, len(order) + 1)
    if len(order):
        ordered, sixth = estimate[order], len(order) // 6
        spread = (ordered[sixth] - ordered[-1 - sixth]) / 2
        ranks[1:][-np.diff(ordered) <= _ROUNDING * spread] = 0
    ranks[order] = np.maximum.accumulate(ranks)
    return ranks


def q_values(sign_error: Floats, among: Floats | None = None) -> Floats:
    """Return the mean sign error of each unit and all that are as sure or surer, `among` others."""
    if among is not None:
        surer = (ordered := np.sort(among)).searchsorted(sign_error)
        return (np.append(0, np.cumsum(ordered))[surer] + sign_error) / (surer + 1)
    errors, place, ties = np.unique(sign_error, return_inverse=True, return_counts=True)
    return (np.cumsum(errors * ties) / np.cumsum(ties))[place]


class Contenders:
    """The true values of all the units, against which each one's rank is judged.

    Each posterior is taken as two half normals that reach the ends of its interval. The pooled
    quantiles of those tell how many true values lie above any number, in linear time.
    """

    def __init__(self, estimate: Floats, lower: Floats, upper: Floats, level: float) -> None:
        self._estimate, self._lower, self._upper = estimate, lower, upper
        self._tail = (1 - level) / 2
        self._below, self._above = np.abs([lower, upper] - estimate) / -ndtri(self._tail)
        n = len(estimate)
        self._each = int(np.clip(_POINTS // n, 1, _MOST_POINTS_A_UNIT))
        # Neighbours take different quantiles, so that even one a unit fills the tails.
        offset = np.empty(n)
        turns, self._order = 0.5 + _GOLDEN * np.arange(n), np.argsort(estimate)
        offset[self._order] = turns - np.floor(turns)
        score = ndtri((np.arange(self._each)[:, None] + offset) / self._each)
        points = estimate + score * np.where(score > 0, self._above, self._below)
        self._points = np.sort(points, axis=None)

    def rank_interval(self) -> tuple[Floats, Floats]:
        """Return the ranks that the ends of each unit's interval would have, rounded outward."""
        n, size = len(self._estimate), len(self._points)
        # In order of the estimates, each search follows much the same path as the last.
        (ahead, behind), order = np.empty((2, n)), self._order
        ahead[order] = (size - self._points.searchsorted(self._upper[order], "right")) / self._each
        behind[order] = self._points.searchsorted(self._lower[order]) / self._each
        return 1 + np.floor(ahead), n - np.floor(behind)

    def place(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the same for the intervals of units that aren't among these."""
        above = (len(self._points) - self._points.searchsorted([upper, lower])) / self._each
        return 1 + np.floor(above[0]), 1 + np.ceil(above[1])

    def chance_of_room(self, k: int, exceeds: Callable[[Floats], Floats]) -> Floats:
        """Return other units' chances that fewer than k of these are better.

        `exceeds(thresholds)` gives their (thresholds, units) chances of exceeding each.
        """
        reach, n = 1 + 6 * np.sqrt(k), len(self._estimate)
        counts = np.linspace(min(k + reach, n), max(k - reach, 0), _THRESHOLDS)
        thresholds = self._value_at(counts)
        chances = np.array([self._chance_above(each) for each in thresholds])
        variance = np.maximum(np.sum(chances * (1 - chances), axis=1), 1e-9)
        has_room = ndtr((k - 0.5 - chances.sum(axis=1)) / np.sqrt(variance))[:, None]
        above = exceeds(thresholds)
        return _integrated(above, has_room) if k <= n else np.ones(above.shape[1])

    def _chance_above(self, value: Floats) -> Floats:
        gap = self._estimate - value
        with np.errstate(divide="ignore", invalid="ignore"):
            return ndtr(np.where(gap == 0, 0, gap / np.where(gap > 0, self._below, self._above)))

    def top_probability(self, k: int, exceeds: Callable[[Integers, Floats], Floats]) -> Floats:
        """Return each unit's chance that fewer than k others are better. The chances sum to k.

        `exceeds(units, thresholds)` gives the (thresholds, units) chances under the full
        posteriors, which are asked of the units whose place is most in doubt.
        """
        n = len(self._estimate)
        if k >= n:
            return np.ones(n)
        chance = self._chance_above(self._value_at(np.array(k)))
        variance = chance * (1 - chance)
        is_close = variance >= (
            max(np.partition(variance, -BLOCK)[-BLOCK], 1e-12) if n > BLOCK else 0
        )
        if len(close := np.flatnonzero(is_close)):
            reach = 1 + 6 * np.sqrt(variance.sum())
            counts = np.linspace(min(k + reach, n), max(k - reach, 0), _THRESHOLDS)
            thresholds = self._value_at(counts)
            above = np.hstack([exceeds(close[block], thresholds) for block in blocks(len(close))])
            chance[close] = _integrated(above, _fewer_than(k, above, chance[~is_close]))
        odds = logit(np.clip(chance, 1e-15, 1 - 1e-15))
        # In a large cohort nearly all units have the least chance.
        least = odds.min()
        others = odds[odds > least]

        def excess(shift: float) -> float:
            return expit(others + shift).sum() + (n - len(others)) * expit(least + shift) - k

        return expit(odds + brentq(excess, -80, 80))

    def _value_at(self, count: Floats) -> Floats:
        """Return the value that `count` units are expected to exceed."""
        place = np.clip(len(self._points) - count * self._each - 0.5, 0, len(self._points) - 1)
        return (self._points[place.astype(int)] + self._points[np.ceil(place).astype(int)]) / 2


def _integrated(above: Floats, has_room: Floats) -> Floats:
    """A unit lies between two thresholds, or beyond the last, and has room there."""
    between = -np.diff(above, axis=0) * (has_room[1:] + has_room[:-1]) / 2
    return between.sum(axis=0) + above[-1] * (1 + has_room[-1]) / 2


def _fewer_than(k: int, above: Floats, rest: Floats) -> Floats:
    """Return the chance that under k other units exceed each threshold, by Edgeworth's series."""

    def of_others(term: Callable[[Floats], Floats]) -> Floats:
        own = term(above)
        return own.sum(axis=1, keepdims=True) + term(rest).sum() - own

    mean = of_others(lambda p: p)
    variance = np.maximum(of_others(lambda p: p * (1 - p)), 1e-9)
    score = np.clip((k - 0.5 - mean) / np.sqrt(variance), -10, 10)
    skew = of_others(lambda p: p * (1 - p) * (1 - 2 * p)) / variance**1.5
    chance = ndtr(score) + skew * (1 - score**2) * np.exp(-(score**2) / 2) / np.sqrt(72 * np.pi)
    # Markov's inequality mends the series where few units are in doubt.
    return np.clip(chance, np.maximum(1 - mean / k, 0), 1)
