"""Nyström features of the RBF kernel: K ≈ ΦΦᵀ, with Φ = K(z, landmarks)·basis."""

import numpy as np

from nest_core.arrays import Floats, Integers

_SMALLEST_EIGENVALUE = 1e-5
"""Directions under this share of the largest are dropped: any ridge in use flattens them."""


def gather(points: Floats, width: float) -> tuple[Floats, Integers]:
    """Return the centroids of the occupied cells of a grid, and the cell of each point."""
    corners = np.round(points / width).astype(np.int64)
    order = np.lexsort(corners.T)
    is_new = np.any(np.diff(corners[order], axis=0), axis=1)
    cell = np.empty(len(points), dtype=np.intp)
    cell[order] = np.append(0, np.cumsum(is_new))
    sums = np.column_stack([np.bincount(cell, column) for column in points.T])
    return sums / np.bincount(cell)[:, None], cell


def choose_landmarks(points: Floats, most: int, seed: int) -> Floats:
    """Return up to `most` distinct rows of `points`, spread out by k-means++ seeding."""
    columns = np.ascontiguousarray(points.T)
    distance = np.ones(len(points))
    chosen: list[int] = []
    for draw in np.random.default_rng(seed).random(most):
        reach = np.cumsum(distance)
        if reach[-1] < 1e-12:
            break
        index = int(np.searchsorted(reach, draw * reach[-1], side="right"))
        offset = columns - columns[:, index, None]
        to_new = np.einsum("dn,dn->n", offset, offset)
        distance = np.minimum(distance, to_new) if chosen else to_new
        chosen.append(index)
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
