"""NEST's kernel step: correct the pilot's precision and mean by Stein's criterion.

    τ̂ = τ₀·exp(h),  h = Φγ minimising Σ [kq·h² + 2k(q − 1)h − 2 ∂h/∂log s²],  q = s²τ₀
    δ = δ₀ + g,     g = reach·Φβ minimising Σ [Wτ̂·g² + 2Wτ̂(δ₀ − y)g + 2 ∂g/∂y]

Both are ridge problems, averaged over bandwidths and ridges by their leave-one-out scores.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats, Integers
from nest_core.nest.frame import Units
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

BANDWIDTHS = (0.5, 1.0, 2.0)
RIDGES = np.array([1.0, 3, 10, 30, 100, 300, 1000, 3000])
_LANDMARKS, _LANDMARKS_A_SIDE, _MOST_LANDMARKS = 64, 24, 160
_SIDE_WEIGHT = 0.5
_LARGEST_LOG_FACTOR = 2.0
_CELL_WIDTH = 0.1
"""Units this close are left out together, or copies of a unit would vouch for its noise."""
_CAUTION = 0.5


class Start(NamedTuple):
    """The pilot's answer, and `noise`, a variance of y that doesn't depend on y."""

    mean: Floats
    precision: Floats
    noise: Floats


@dataclass(frozen=True)
class Coordinates:
    """The kernel's coordinates: asinh(y/2) and log s², standardised, then the side ones."""

    centre: Floats
    scale: Floats
    typical_noise: float

    @classmethod
    def fit(cls, units: Units, start: Start) -> Self:
        unscaled = _unscaled(units)
        scale = np.maximum(unscaled.std(axis=1), 0.1)
        return cls(unscaled.mean(axis=1), scale, float(np.median(start.noise)))

    def points(self, units: Units) -> Floats:
        scaled = (_unscaled(units) - self.centre[:, None]) / self.scale[:, None]
        return np.vstack([scaled, _SIDE_WEIGHT * units.side]).T

    def reach(self, noise: Floats) -> Floats:
        """Return the scale of a correction: the noise's, but never far past the cohort's own."""
        ceiling = max(1.0, self.typical_noise)
        return np.sqrt(noise * (ceiling + self.typical_noise) / (ceiling + noise))


def _unscaled(units: Units) -> Floats:
    return np.vstack([np.arcsinh(units.mean / 2), units.log_variance])


@dataclass(frozen=True)
class Correction:
    """Coefficients on the kernel values, (bandwidths, 2, landmarks): for h, then for g."""

    coordinates: Coordinates
    landmarks: Floats
    coefficients: Floats

    @classmethod
    def fit(cls, units: Units, start: Start, seed: int) -> tuple[Self, list[Candidate]]:
        coordinates = Coordinates.fit(units, start)
        points, cell = gather(coordinates.points(units), _CELL_WIDTH)
        most = min(_LANDMARKS + _LANDMARKS_A_SIDE * len(units.side), _MOST_LANDMARKS)
        landmarks = choose_landmarks(points, most, seed)
        distances = squared_distances(points, landmarks)
        kernels = [rbf(distances, bandwidth) for bandwidth in BANDWIDTHS]
        bases = [nystrom_basis(landmarks, bandwidth) for bandwidth in BANDWIDTHS]
        features = [kernel @ basis for kernel, basis in zip(kernels, bases, strict=True)]

        def solve(
            step: str, axis: int, quadratic: Floats, linear: Floats, derivative: Floats, unit: float
        ) -> tuple[list[Floats], list[Candidate]]:
            """Minimise Σ [(quadratic·f)² + 2·linear·f + 2·derivative·∂f/∂z_axis] over f = Φb."""
            quadratic = np.sqrt(_by_cell(quadratic**2, cell))
            linear, derivative = _by_cell(linear, cell), _by_cell(derivative, cell)
            paths = []
            for bandwidth, kernel, basis, phi in zip(
                BANDWIDTHS, kernels, bases, features, strict=True
            ):
                slope = rbf_slope(kernel, points, landmarks, bandwidth, axis) @ basis
                slope *= derivative[:, None]
                slope += linear[:, None] * phi
                paths.append(solve_path(quadratic[:, None] * phi, slope, unit * RIDGES))
            return average_paths(step, BANDWIDTHS, RIDGES, paths, caution=_CAUTION)

        k, precision = units.half_degrees, start.precision
        gammas: list[Floats] = [np.zeros(basis.shape[1]) for basis in bases]
        candidates: list[Candidate] = []
        if k.any():
            q = np.exp(units.log_variance) * precision
            by_log_variance = np.full(len(k), -1 / coordinates.scale[1])
            gammas, candidates = solve(
                "precision", 1, np.sqrt(k * q), k * (q - 1), by_log_variance, k.mean()
            )
            h = sum(phi @ gamma for phi, gamma in zip(features, gammas, strict=True))
            precision = precision * _factor(np.asarray(h))[cell]

        information, reach = units.weight * precision, coordinates.reach(start.noise)
        by_mean = reach / (coordinates.scale[0] * np.hypot(units.mean, 2))
        pull = information * (start.mean - units.mean) * reach
        betas, tried = solve("mean", 0, np.sqrt(information) * reach, pull, by_mean, 1.0)
        coefficients = np.array(
            [[basis @ g, basis @ b] for basis, g, b in zip(bases, gammas, betas, strict=True)]
        )
        return cls(coordinates, landmarks, coefficients), candidates + tried

    def apply(self, units: Units, start: Start) -> tuple[Floats, Floats]:
        """Return δ and τ̂."""
        distances = squared_distances(self.coordinates.points(units), self.landmarks)
        # Each bandwidth is half the next, so its kernel is the next one's fourth power.
        kernel = rbf(np.minimum(distances, 200, out=distances), BANDWIDTHS[-1])
        sums = self.coefficients[-1] @ kernel.T
        for coefficients in self.coefficients[-2::-1]:
            kernel *= kernel
            kernel *= kernel
            sums += coefficients @ kernel.T
        h, g = sums
        return start.mean + self.coordinates.reach(start.noise) * g, start.precision * _factor(h)


def _by_cell(column: Floats, cell: Integers) -> Floats:
    return np.bincount(cell, column).astype(float, copy=False)


def _factor(h: Floats) -> Floats:
    return np.exp(np.clip(h, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR))
