"""Definition 2 against the program as the paper prints it, and its cross-validation."""

import cvxpy
import numpy as np
import pytest
from scipy import stats

from nest_core import METHODS, InputError, Summary, fit
from nest_core.methods.comparators import bounded_program
from nest_core.methods.comparators.paper_program import Kernel, Whitening, approximate_path, solve
from nest_core.methods.comparators.paper_rule import (
    coordinates,
    noisy_copies,
    precision_floor,
    upper_bound,
)
from nest_core.priors.moderation import Moderation
from nest_core.simulation import SETTINGS, oracle_nest


@pytest.fixture(scope="module")
def summary():
    return SETTINGS["weighted-4"].draw(80, (4, 5, 6), seed=1).summary


@pytest.fixture(scope="module")
def bound(summary):
    moderation = Moderation.fit(summary)
    return upper_bound(summary, moderation, precision_floor(summary, moderation))


def printed_matrices(summary, bandwidth):
    z = np.column_stack([summary.mean, summary.variance, summary.count])
    gaps = z[:, None] - z
    turned = gaps @ np.linalg.inv(np.cov(z.T, ddof=0)) / bandwidth**2
    kernel = np.exp(-(gaps * turned).sum(axis=2) / 2)
    return kernel, (kernel[..., None] * turned).sum(axis=1)[:, :2]


@pytest.mark.parametrize("few", [2, 1000], ids=["screened", "unscreened"])
@pytest.mark.parametrize(("bandwidth", "ridge"), [(0.5, 0), (1, 0.1), (4, 10)])
def test_the_solution_is_that_of_the_printed_program(
    summary, bound, bandwidth, ridge, few, monkeypatch
):
    monkeypatch.setattr(bounded_program, "_FEW", few)
    kernel, gradient = printed_matrices(summary, bandwidth)
    scores = cvxpy.Variable((len(summary), 2))
    root = np.linalg.cholesky(kernel + ridge * np.eye(len(summary)))
    objective = cvxpy.sum_squares(root.T @ scores) + 2 * cvxpy.sum(cvxpy.multiply(scores, gradient))
    constraints = [scores[:, 1] <= bound, cvxpy.sum(scores, axis=0) == 0]
    cvxpy.Problem(cvxpy.Minimize(objective), constraints).solve(solver=cvxpy.CLARABEL)
    assert np.any(bound - scores.value[:, 1] < 1e-5), "the inequality should bind"

    found = solve(Kernel.on(coordinates(summary), bandwidth), ridge, bound)
    assert found.is_converged
    np.testing.assert_allclose(found.scores, scores.value, atol=1e-3 * np.abs(scores.value).max())


@pytest.mark.parametrize("m", [4, (4, 5, 6), 10])
def test_the_estimates_meet_both_constraints(m):
    summary = SETTINGS["weighted-6"].draw(200, m, seed=2).summary
    result = fit(summary, "nest_paper")
    count = summary.count
    first = (result.estimate - summary.mean) * count * result.precision
    second = ((count - 3) / summary.variance - (count - 1) * result.precision) / 2
    assert np.all(second < (count - 3) / (2 * summary.variance))
    for scores in (first, second):
        assert abs(scores.sum()) < 1e-6 * np.abs(scores).sum()


def test_the_tuning_path_is_exact_where_the_bound_is_slack(summary):
    kernel, slack = Kernel.on(coordinates(summary), 2), np.full(len(summary), np.inf)
    for ridge, scores in zip((0.1, 5), approximate_path(kernel, (0.1, 5), slack), strict=True):
        np.testing.assert_allclose(scores, solve(kernel, ridge, slack).scores, atol=1e-7)


def test_constant_and_collinear_coordinates_are_dropped():
    first, second = np.random.default_rng(3).normal(size=(2, 50))
    table = np.column_stack([first, second, np.full(50, 0.1), 3 * first - second])
    points = Whitening.fit(table)(table)
    np.testing.assert_allclose(np.cov(points.T, ddof=0), np.eye(2), atol=1e-12)


def test_the_copies_have_the_law_of_noise_added_to_replicates():
    rng, n, values = np.random.default_rng(4), 5000, np.array([0.0, 1, 3, 4, 9])
    summary = Summary(np.full(n, values.mean()), values.var(ddof=1), 5)
    noise = rng.normal(0, values.std(ddof=1), (n, 5))
    for copy, size in zip(noisy_copies(summary, 0.5, rng), (0.5, -2), strict=True):
        table = values + size * noise
        assert stats.ks_2samp(copy.mean, table.mean(axis=1)).pvalue > 0.001
        assert stats.ks_2samp(copy.variance, table.var(axis=1, ddof=1)).pvalue > 0.001


def test_alpha_changes_the_criterion_and_the_lowest_is_chosen(summary):
    low, high = (fit(summary, "nest_paper", alpha=alpha).tuning.candidates for alpha in (0.2, 0.8))
    assert low[0].criterion != high[0].criterion
    assert [c for c in low if c.is_chosen] == [min(low, key=lambda c: c.criterion)]


@pytest.mark.parametrize("m", [4, (2, 3, 4, 5)])
def test_few_replicates_still_beat_the_raw_means(m):
    draw = SETTINGS["weighted-6"].draw(400, m, seed=5)
    result = fit(draw.summary, "nest_paper")
    assert draw.excess_risk(result.estimate) < 0.6 * draw.excess_risk(draw.raw)
    assert any("normal prior" in note for note in result.notes) == (m != 4)


def test_a_cohort_that_the_formula_does_not_cover_says_so():
    result = fit(SETTINGS["weighted-1"].draw(50, 3).summary, "nest_paper")
    assert "all were shrunk under a normal prior" in result.notes[0]


def test_a_failed_solve_is_reported(summary, monkeypatch):
    monkeypatch.setattr(bounded_program, "_solve_dual", lambda _, excess: (0 * excess, False))
    result = fit(summary, "nest_paper")
    assert set(result.status) == {"not_converged"}
    assert "stopped early" in result.notes[0]
    assert (result.precision > 0).all()


def test_too_many_units_are_refused():
    with pytest.raises(InputError, match="at most 5,000 units"):
        fit(Summary(np.arange(METHODS["nest_paper"].max_units + 1), 1.0, 5), "nest_paper")


def test_the_oracle_is_no_worse_than_cross_validation():
    draw = SETTINGS["weighted-3"].draw(300, 10, seed=6)
    oracle, tuned = oracle_nest(draw), fit(draw.data, "nest_paper")
    # The search cuts the closed form off at the bound, so it can miss the best by a little.
    assert draw.risk(oracle.estimate) < 1.02 * draw.risk(tuned.estimate)
    lowest = min(candidate.criterion for candidate in oracle.tuning.candidates)
    assert lowest == pytest.approx(draw.risk(oracle.estimate), rel=0.02)
