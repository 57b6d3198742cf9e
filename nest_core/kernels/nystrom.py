"""Nyström features of the RBF kernel: K ≈ ΦΦᵀ, with Φ = K(z, landmarks)·basis."""

import numpy as np

from nest_core.arrays import Floats

_SMALLEST_EIGENVALUE = 1e-5
"""Directions under this share of the largest are dropped: any ridge in use flattens them."""


def choose_landmarks(points: Floats, most: int) -> Floats:
    """Return up to `most` distinct rows of `points`, each the farthest from those before it."""
    columns = np.ascontiguousarray(points.T)
    # Weighed by how central each point is, so that the tails don't take all the landmarks.
    weight = 1 / (1 + np.sum((columns - columns.mean(axis=1, keepdims=True)) ** 2, axis=0))
    distance, chosen = np.full(len(points), 1e9), list[int]()
    while len(chosen) < most and distance.max() > 1e-12:
        chosen.append(int(np.argmax(distance * weight)))
        offset = columns - columns[:, chosen[-1], None]
        distance = np.minimum(distance, np.einsum("dn,dn->n", offset, offset))
    return points[chosen]


def squared_distances(points: Floats, landmarks: Floats) -> Floats:
    """Return the (n, landmarks) squared distances."""
    distances = points @ (-2 * landmarks.T)
    distances += np.einsum("nd,nd->n", points, points)[:, None]
    distances += np.einsum("ld,ld->l", landmarks, landmarks)
    return distances


def rbf(distances: Floats, bandwidth: float) -> Floats:
    """Return exp(−d² / 2λ²), given the squared distances."""
    exponent = distances * (-0.5 / bandwidth**2)
    return np.exp(exponent, out=exponent)


def rbf_slope(
    kernel: Floats, points: Floats, landmarks: Floats, bandwidth: float, axis: int
) -> Floats:
    """Return the derivative of `kernel` in coordinate `axis` of the points."""
    slope = landmarks[:, axis] / bandwidth**2 - points[:, axis, None] / bandwidth**2
    slope *= kernel
    return slope


def nystrom_basis(
    landmarks: Floats, bandwidth: float, smallest: float = _SMALLEST_EIGENVALUE
) -> Floats:
    """Return the (landmarks, rank) matrix that turns kernel values into features."""
    values, vectors = np.linalg.eigh(rbf(squared_distances(landmarks, landmarks), bandwidth))
    keep = values > smallest * values[-1]
    return vectors[:, keep] / np.sqrt(values[keep])
