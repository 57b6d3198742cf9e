"""Henderson's mixed model equations, with the units and the slopes eliminated.

    value = unit + between·γ + within·β + Σ level + noise/√weight

What is left is a sparse system in the levels, which conjugate gradients solve. A step costs as
much as a sweep of backfitting, and far fewer are needed where units and levels are poorly mixed.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from nest_core.arrays import Floats, Integers
from nest_core.effects.crossing import Crossing, cross, inverse, total_by_level

_MOST_STEPS = 500


class MixedData(NamedTuple):
    """A row a replicate, but for `between`, which has a row a unit and includes the constant.

    `within` holds the controls less their weighted means by unit. Each factor is a column of
    codes, -1 where missing, and its number of levels.
    """

    unit: Integers
    value: Floats
    weight: Floats
    within: Floats
    between: Floats
    factors: Sequence[tuple[Integers, int]]


class MixedSolution(NamedTuple):
    """The effects, given the variances.

    Attributes:
        levels: those of all factors, end to end.
        residual: each unit's mean, less all effects but its own.
        squares: the weighted squares of the adjusted rows about their units' means.
    """

    levels: Floats
    slopes: Floats
    residual: Floats
    squares: float
    has_converged: bool


class Equations:
    """The sums that the equations need. Once they are made, no row is read again."""

    def __init__(self, data: MixedData) -> None:
        unit, value, weight, within, self._between, factors = data
        n_units = len(self._between)
        self.unit_weight = np.bincount(unit, weight, n_units).astype(float)
        self._inverse = inverse(self.unit_weight)
        value = value - np.average(value, weights=weight)
        self.mean = np.bincount(unit, weight * value, n_units) * self._inverse
        value -= self.mean[unit]
        weighted = weight * value
        self.squares = float(weighted @ value)

        self._gram, self._by_slope = (within.T * weight) @ within, within.T @ weighted
        self._gram_inverse, self.n_slopes = _pseudo_inverse(self._gram)
        edges = np.cumsum([0, *(size for _, size in factors)])
        self.parts = [slice(first, stop) for first, stop in pairwise(edges)]
        self.crossings = [
            Crossing(cross(unit, codes, weight, (n_units, size)).tocsr(), self.unit_weight)
            for codes, size in factors
        ]
        pairs = zip(self.parts, factors, strict=True)
        self._complete = [part for part, (codes, _) in pairs if codes.min() >= 0]
        self._pairs = [
            (one, other, cross(codes, more, weight, (size, more_size)))
            for (one, (codes, size)), (other, (more, more_size)) in combinations(
                zip(self.parts, factors, strict=True), 2
            )
        ]

        def by_level(column: Floats) -> Floats:
            return _joined([total_by_level(codes, column, size) for codes, size in factors])

        self._by_level, self._level_slopes = by_level(weighted), np.empty((edges[-1], 0))
        if within.shape[1]:
            self._level_slopes = np.column_stack([by_level(weight * x) for x in within.T])
        self._level_weight = _joined([crossing.level_weight for crossing in self.crossings])
        self.set_priors([0.0] * len(factors), 0.0)

    def set_priors(self, ridges: Sequence[float], unit_ridge: float) -> None:
        """Take the precision of each factor's prior and of the units', over the noise's."""
        self._ridge = np.repeat(ridges, [part.stop - part.start for part in self.parts])
        self.trust = self.unit_weight * unit_ridge * inverse(self.unit_weight + unit_ridge)
        self._between_inverse = _pseudo_inverse((self._between.T * self.trust) @ self._between)[0]

    def solve(self, start: Floats | None, tolerance: float) -> MixedSolution:
        plain_slopes = self._gram_inverse @ self._by_slope
        right = self._by_level - self._level_slopes @ plain_slopes
        right += self._to_levels(self.trust * self._inverse * self._residual(self.mean))
        levels, has_converged = self._conjugate_gradients(right, start, tolerance)
        shared, means = self._level_slopes.T @ levels, self._unit_means(levels)
        slopes = plain_slopes - self._gram_inverse @ shared
        squares = self.squares - 2 * levels @ self._by_level + levels @ self._overlap(levels)
        squares -= self.unit_weight @ means**2 + slopes @ (self._by_slope - shared)
        return MixedSolution(
            levels, slopes, self._residual(self.mean - means), float(squares), has_converged
        )

    def slope_covariance(self) -> Floats:
        """Return that of the slopes, over the noise's variance, with the levels unknown."""
        pulls = self._level_slopes @ self._gram_inverse
        solved = [self._conjugate_gradients(pull, None, 1e-3)[0] for pull in pulls.T]
        return self._gram_inverse + np.reshape(solved, pulls.T.shape) @ pulls

    def level_variance(self, coefficients: Floats) -> float:
        """Return that of a weighted sum of the units' mean level effects, over the noise's."""
        pull = self._to_levels(coefficients * self._inverse)
        return float(pull @ self._conjugate_gradients(pull, None, 1e-2)[0])

    def _conjugate_gradients(
        self, right: Floats, start: Floats | None, tolerance: float
    ) -> tuple[Floats, bool]:
        if not (scale := np.abs(right).max(initial=0)):
            return np.zeros(len(right)), True
        shape = (len(right), len(right))
        diagonal = _joined([crossing.precision for crossing in self.crossings]) + self._ridge
        solved, failure = cg(
            LinearOperator(shape, self._multiply, dtype=float),
            right / scale,
            None if start is None else start / scale,
            rtol=tolerance,
            maxiter=_MOST_STEPS,
            M=LinearOperator(shape, lambda x: x / diagonal, dtype=float),
        )
        return solved * scale, not failure

    def _multiply(self, levels: Floats) -> Floats:
        means = self._unit_means(levels)
        absorbed = means - self.trust * self._inverse * self._residual(means)
        by_slopes = self._level_slopes @ (self._gram_inverse @ (self._level_slopes.T @ levels))
        product = self._overlap(levels) - self._to_levels(absorbed) - by_slopes
        # A factor without missing labels has effects that sum to zero. Saying so saves steps.
        for part in self._complete:
            product[part] += levels[part].mean() * self._level_weight[part].mean()
        return product + self._ridge * levels

    def _overlap(self, levels: Floats) -> Floats:
        """Return each level's weighted total of its rows' effects."""
        totals = self._level_weight * levels
        for one, other, table in self._pairs:
            totals[one] += table @ levels[other]
            totals[other] += table.T @ levels[one]
        return totals

    def _unit_means(self, levels: Floats) -> Floats:
        pairs = zip(self.crossings, self.parts, strict=True)
        return self._inverse * sum(crossing.table @ levels[part] for crossing, part in pairs)

    def _to_levels(self, by_unit: Floats) -> Floats:
        return _joined([crossing.table.T @ by_unit for crossing in self.crossings])

    def _residual(self, by_unit: Floats) -> Floats:
        slopes = self._between_inverse @ (self._between.T @ (self.trust * by_unit))
        return by_unit - self._between @ slopes


def _joined(parts: list[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *parts])


def _pseudo_inverse(gram: Floats) -> tuple[Floats, int]:
    """Return it and its rank, whatever the columns' scales. A column of zeros gets no slope."""
    scale = np.sqrt(inverse(np.diag(gram)))
    sizes, directions = np.linalg.eigh(gram * np.outer(scale, scale))
    kept = directions[:, sizes > 1e-10] * scale[:, None]
    return (kept / sizes[sizes > 1e-10]) @ kept.T, kept.shape[1]
