"""The low-rank ridge solve, against dense linear algebra and refitting."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nest_core.binning import Bins
from nest_core.kernels.nystrom import (
    choose_landmarks,
    nystrom_basis,
    rbf,
    rbf_slope,
    squared_distances,
)
from nest_core.kernels.stein import average_paths, solve_path

RIDGES = np.array([0.3, 3.0, 30.0])


def test_at_full_rank_the_scores_are_the_dense_ridge_solution():
    points, bandwidth = np.random.default_rng(0).normal(size=(60, 2)), 0.5
    offsets = points[:, None] - points
    dense = np.exp(-(offsets**2).sum(axis=2) / (2 * bandwidth**2))
    # The paper's ∇K: row i sums the derivatives of K(zᵢ, zⱼ) in zⱼ.
    gradient = (dense * offsets[..., 0]).sum(axis=1) / bandwidth**2

    kernel = rbf(squared_distances(points, points), bandwidth)
    basis = nystrom_basis(points, bandwidth, smallest=1e-14)
    slopes = rbf_slope(kernel, points, points, bandwidth, 0) @ basis
    low_rank = kernel @ basis @ solve_path(kernel @ basis, slopes, RIDGES).coefficients

    for ridge, scores in zip(RIDGES, low_rank.T, strict=True):
        assert_allclose(scores, -np.linalg.solve(dense + ridge * np.eye(60), gradient), atol=1e-6)


@given(st.integers(0, 1000), st.integers(2, 25), st.integers(1, 8))
def test_the_leave_one_out_formula_equals_refitting(seed, n, rank):
    a, b = np.random.default_rng(seed).normal(size=(2, n, rank))
    path = solve_path(a, b, RIDGES)
    for index, ridge in enumerate(RIDGES):
        scores = []
        for unit in range(n):
            rest_a, rest_b = np.delete(a, unit, axis=0), np.delete(b, unit, axis=0)
            refit = -np.linalg.solve(rest_a.T @ rest_a + ridge * np.eye(rank), rest_b.sum(axis=0))
            scores.append((a[unit] @ refit) ** 2 + 2 * b[unit] @ refit)
        assert_allclose(path.scores[index], np.sum(scores), rtol=1e-7, atol=1e-7)
        assert_allclose(path.standard_errors[index], np.sqrt(n) * np.std(scores), rtol=1e-6)


def test_candidates_are_weighted_by_their_scores():
    a, b = np.random.default_rng(1).normal(size=(2, 40, 3))
    path = solve_path(a, b, RIDGES)
    [coefficients], candidates = average_paths("mean", [1.0], RIDGES, [path])
    weights = np.exp(-np.append(path.scores, 0) / 4)
    assert_allclose([c.weight for c in candidates], weights / weights.sum())
    assert_allclose(coefficients, path.coefficients @ weights[:-1] / weights.sum())
    assert [c.is_chosen for c in candidates] == list(weights == weights.max())


def test_discrete_data_give_only_as_many_landmarks_as_distinct_points():
    points = np.repeat(np.arange(10.0).reshape(5, 2), 30, axis=0)
    assert sorted(choose_landmarks(points, 64)[:, 0]) == [0, 2, 4, 6, 8]


def test_neighbours_share_a_cell():
    points = np.array([[1.0, 0], [0, 0.02], [0.02, 0], [1, 0]]).T
    bins = Bins(points / 0.1)
    assert_allclose(bins.mean(points).T[bins.codes], [[1, 0], [0.01, 0.01], [0.01, 0.01], [1, 0]])
