"""A function of a few coordinates, fitted by Stein's criterion."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, blocks
from nest_core.binning import Bins
from nest_core.kernels.nystrom import (
    choose_landmarks,
    nystrom_basis,
    rbf,
    rbf_slope,
    squared_distances,
)
from nest_core.kernels.stein import average_paths, solve_path
from nest_core.records.tuning import Candidate

BANDWIDTHS = (0.5, 1.0, 2.0)
_RIDGES = np.geomspace(1, 3000, 8)
_LANDMARKS = 100
_CELL_WIDTH = 0.05
_LEAST_EXPONENT = -25.0
"""Lower, the narrowest kernel would near the subnormal numbers, which are slow."""
_CACHED_POINTS = 512
"""So many points' kernel values stay in the processor's cache."""


class SteinTerms(NamedTuple):
    """The criterion Σᵢ [curvatureᵢ·f² + 2·residualᵢ·f + 2·slopeᵢ·∂f/∂z], one entry a unit."""

    curvature: Floats
    residual: Floats
    slope: Floats


class KernelBasis:
    """Nyström features of some points, on which several criteria can be solved.

    Points in one cell of `cell_width` are left out together, so that copies of a unit can't
    vouch for its noise.
    """

    def __init__(self, points: Floats, cell_width: float, n_landmarks: int) -> None:
        bins = Bins(points.T / cell_width)
        self._points, self._cell = bins.mean(points.T).T, bins.codes
        self.landmarks = choose_landmarks(self._points, n_landmarks)
        distances = squared_distances(self._points, self.landmarks)
        self._kernels = [rbf(distances, bandwidth) for bandwidth in BANDWIDTHS]
        self._bases = [nystrom_basis(self.landmarks, bandwidth) for bandwidth in BANDWIDTHS]
        self._features = [k @ basis for k, basis in zip(self._kernels, self._bases, strict=True)]

    def solve(
        self, step: str, axis: int, terms: SteinTerms, ridges: Floats, caution: float, unit: float
    ) -> tuple[Floats, Floats, list[Candidate]]:
        """Average the ridge solutions by their leave-one-out scores plus `caution` errors.

        Return the (bandwidths, landmarks) coefficients, the fit at the points, and the
        candidates. `axis` is the coordinate of the derivative, and `unit` scales the ridges.
        """
        curvature, residual, slope = (np.bincount(self._cell, column)[:, None] for column in terms)
        paths = []
        parts = zip(BANDWIDTHS, self._kernels, self._bases, self._features, strict=True)
        for bandwidth, kernel, basis, features in parts:
            linear = rbf_slope(kernel, self._points, self.landmarks, bandwidth, axis) @ basis
            linear *= slope
            linear += residual * features
            paths.append(solve_path(np.sqrt(curvature) * features, linear, unit * ridges))
        solutions, candidates = average_paths(step, BANDWIDTHS, ridges, paths, caution=caution)
        fitted = np.sum(list(map(np.matmul, self._features, solutions)), axis=0)[self._cell]
        return np.array(list(map(np.matmul, self._bases, solutions))), fitted, candidates


@dataclass(frozen=True)
class KernelFit:
    """f(z) = Σ over bandwidths λ and landmarks l of c(λ, l)·exp(−‖z − l‖² / 2λ²).

    `coefficients` is (bandwidths, landmarks), or (bandwidths, k, landmarks) for k functions.
    """

    landmarks: Floats
    coefficients: Floats

    @classmethod
    def fit(
        cls, points: Floats, terms: SteinTerms, caution: float
    ) -> tuple[Self, tuple[Candidate, ...]]:
        """Solve one criterion, whose derivative is in the first coordinate."""
        basis = KernelBasis(points, _CELL_WIDTH, _LANDMARKS)
        coefficients, _, candidates = basis.solve("mean", 0, terms, _RIDGES, caution, 1.0)
        return cls(basis.landmarks, coefficients), tuple(candidates)

    def __call__(self, points: Floats) -> Floats:
        # With two more coordinates, one product gives the widest kernel's exponents.
        marks = self.landmarks
        left = np.vstack([points.T, np.einsum("nd,nd->n", points, points), np.ones(len(points))])
        right = np.vstack(
            [-2 * marks.T, np.ones(len(marks)), np.einsum("ld,ld->l", marks, marks)]
        ).T
        right *= -0.5 / BANDWIDTHS[-1] ** 2
        parts = [self._sum(right @ left[:, block]) for block in blocks(len(points), _CACHED_POINTS)]
        return np.concatenate(parts, axis=-1)

    def _sum(self, exponents: Floats) -> Floats:
        kernel = np.exp(exponents.clip(_LEAST_EXPONENT, 0, out=exponents), out=exponents)
        sums = self.coefficients[-1] @ kernel
        # Each bandwidth is half the next, so its kernel is the next one's fourth power.
        for coefficients in self.coefficients[-2::-1]:
            kernel *= kernel
            kernel *= kernel
            sums += coefficients @ kernel
        return sums
