"""A function of a few coordinates, fitted by Stein's criterion."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.nest.kernel import (
    choose_landmarks,
    gather,
    nystrom_basis,
    rbf,
    rbf_slope,
    squared_distances,
)
from nest_core.nest.stein import average_paths, solve_path
from nest_core.tuning import Candidate

_BANDWIDTHS = (0.5, 1.0, 2.0)
_RIDGES = np.geomspace(1, 3000, 8)
_LANDMARKS = 100
_CELL_WIDTH = 0.05
"""Units this close are left out together, so that copies of a unit can't vouch for its noise."""
_BLOCK = 2048
_CONSTANT = 1e-9
_FARTHEST = 5.0


@dataclass(frozen=True)
class Standardiser:
    """Centres and scales the columns that vary, and drops the rest."""

    columns: list[int]
    centre: list[float]
    spread: list[float]

    @classmethod
    def fit(cls, table: Floats) -> Self:
        """Take each column's mean and deviation, without its NaN and with wild values drawn in."""
        columns, centres, spreads = [], [], []
        for index, column in enumerate(table.T):
            known = column[~np.isnan(column)]
            if len(known) < 2:
                continue
            low, high = np.quantile(known, [0.02, 0.98])
            if high > low:
                known = np.clip(known, 2 * low - high, 2 * high - low)
            if known.std() > _CONSTANT * np.abs(known).max():
                columns.append(index)
                centres.append(float(known.mean()))
                spreads.append(float(known.std()))
        return cls(columns, centres, spreads)

    def __call__(self, table: Floats) -> Floats:
        """Return bounded standard scores, with 0 for a missing value."""
        scores = (table[:, self.columns] - self.centre) / self.spread
        return np.clip(np.nan_to_num(scores), -_FARTHEST, _FARTHEST)


class SteinTerms(NamedTuple):
    """The criterion Σᵢ [curvatureᵢ·f² + 2·residualᵢ·f + 2·slopeᵢ·∂f/∂z₀], one entry a unit."""

    curvature: Floats
    residual: Floats
    slope: Floats


@dataclass(frozen=True)
class KernelFit:
    """f(z) = Σ over bandwidths λ and landmarks l of c(λ, l)·exp(−‖z − l‖² / 2λ²)."""

    landmarks: Floats
    coefficients: Floats

    @classmethod
    def fit(
        cls, points: Floats, terms: SteinTerms, seed: int, caution: float
    ) -> tuple[Self, tuple[Candidate, ...]]:
        """Average the ridge solutions by their leave-one-out scores, and list them.

        Each score is first raised by `caution` times its standard error.
        """
        points, cell = gather(points, _CELL_WIDTH)
        terms = SteinTerms._make(np.bincount(cell, column) for column in terms)
        landmarks = choose_landmarks(points, _LANDMARKS, seed)
        distances = squared_distances(points, landmarks)
        bases = [nystrom_basis(landmarks, bandwidth) for bandwidth in _BANDWIDTHS]
        paths = []
        for bandwidth, basis in zip(_BANDWIDTHS, bases, strict=True):
            kernel = rbf(distances, bandwidth)
            linear = terms.slope[:, None] * rbf_slope(kernel, points, landmarks, bandwidth, 0)
            linear += terms.residual[:, None] * kernel
            kernel *= np.sqrt(terms.curvature)[:, None]
            paths.append(solve_path(kernel @ basis, linear @ basis, _RIDGES))
        solutions, candidates = average_paths("mean", _BANDWIDTHS, _RIDGES, paths, caution=caution)
        coefficients = [basis @ solution for basis, solution in zip(bases, solutions, strict=True)]
        return cls(landmarks, np.array(coefficients)), tuple(candidates)

    def __call__(self, points: Floats) -> Floats:
        """Evaluate f, a block of points at a time."""
        values = np.zeros(len(points))
        for block in blocks(len(points)):
            distances = squared_distances(points[block], self.landmarks)
            for bandwidth, coefficients in zip(_BANDWIDTHS, self.coefficients, strict=True):
                values[block] += rbf(distances, bandwidth) @ coefficients
        return values


def blocks(n: int, size: int = _BLOCK) -> list[slice]:
    """Cut n units into slices, so that memory doesn't grow with n times anything."""
    return [slice(start, start + size) for start in range(0, n, size)]


def robust_spread(values: Floats) -> float:
    """Return half the range of the middle 68%: the standard deviation, for normal values."""
    low, high = np.quantile(values, [0.16, 0.84])
    return float(high - low) / 2
