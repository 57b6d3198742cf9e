"""NEST's kernel step: correct the pilot's precision and mean by Stein's criterion.

    τ̂ = τ₀·exp(h),  h = Φγ minimising Σ [kq·h² + 2k(q − 1)h − 2 ∂h/∂log s²],  q = s²τ₀
    δ = δ₀ + g,     g = reach·Φβ minimising Σ [Wτ̂·g² + 2Wτ̂(δ₀ − y)g + 2 ∂g/∂y]

Both are ridge problems, averaged over bandwidths and ridges by their leave-one-out scores.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.kernels.fit import KernelBasis, KernelFit, SteinTerms
from nest_core.priors.scaling import ScaledUnits
from nest_core.records.tuning import Candidate

RIDGES = np.array([1.0, 3, 10, 30, 100, 300, 1000, 3000])
_LANDMARKS, _LANDMARKS_A_SIDE, _MOST_LANDMARKS = 64, 24, 160
_LARGEST_LOG_FACTOR = 2.0
_CELL_WIDTH = 0.1
_CAUTION = 1.5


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
    def fit(cls, units: ScaledUnits, start: Start) -> Self:
        unscaled = _unscaled(units)
        scale = np.maximum(unscaled.std(axis=1), 0.1)
        return cls(unscaled.mean(axis=1), scale, float(np.median(start.noise)))

    def points(self, units: ScaledUnits) -> Floats:
        scaled = (_unscaled(units) - self.centre[:, None]) / self.scale[:, None]
        return np.vstack([scaled, units.side]).T

    def reach(self, noise: Floats) -> Floats:
        """Return the scale of a correction: the noise's, but never far past the cohort's own."""
        ceiling = max(1.0, self.typical_noise)
        return np.sqrt(noise * (ceiling + self.typical_noise) / (ceiling + noise))


def _unscaled(units: ScaledUnits) -> Floats:
    return np.vstack([np.arcsinh(units.mean / 2), units.log_variance])


@dataclass(frozen=True)
class Correction:
    """The fitted pair of functions, h and g."""

    coordinates: Coordinates
    functions: KernelFit

    @classmethod
    def fit(
        cls, units: ScaledUnits, start: Start, variance: Floats
    ) -> tuple[Self, list[Candidate]]:
        """Return the correction and the candidates. `variance` is the pilot's posterior's."""
        coordinates = Coordinates.fit(units, start)
        most = min(_LANDMARKS + _LANDMARKS_A_SIDE * len(units.side), _MOST_LANDMARKS)
        basis = KernelBasis(coordinates.points(units), _CELL_WIDTH, most)

        k, precision, gamma = units.half_degrees, start.precision, None
        candidates: list[Candidate] = []
        if k.any():
            q = np.exp(units.log_variance) * precision
            terms = SteinTerms(k * q, k * (q - 1), np.full(len(k), -1 / coordinates.scale[1]))
            gamma, h, candidates = basis.solve("precision", 1, terms, RIDGES, _CAUTION, k.mean())
            precision = precision * _factor(h)

        information, reach = units.weight * precision, coordinates.reach(start.noise)
        terms = SteinTerms(
            information * reach**2,
            information * (start.mean - units.mean) * reach,
            reach / (coordinates.scale[0] * np.hypot(units.mean, 2)),
        )
        beta, g, tried = basis.solve("mean", 0, terms, RIDGES, _CAUTION, 1.0)
        # No correction can gain more than the pilot's whole risk. Where the units spread less than
        # their noise, the criterion says that one does, and pushes them across the centre.
        risk, size = information @ variance, information @ (reach * g) ** 2
        beta *= risk / max(size, risk)
        coefficients = np.stack([0 * beta if gamma is None else gamma, beta], axis=1)
        return cls(coordinates, KernelFit(basis.landmarks, coefficients)), candidates + tried

    def apply(self, units: ScaledUnits, start: Start) -> tuple[Floats, Floats]:
        """Return δ and τ̂."""
        h, g = self.functions(self.coordinates.points(units))
        return start.mean + self.coordinates.reach(start.noise) * g, start.precision * _factor(h)


def _factor(h: Floats) -> Floats:
    return np.exp(np.clip(h, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR))
