"""The NPMLEs against their optimality conditions, with likelihoods taken from scipy."""

import numpy as np
import pytest
from scipy import stats

from nest_core import Summary, fit
from nest_core.methods.comparators import grid_prior, mixing
from nest_core.methods.comparators.grid_prior import Grid, GridPrior
from nest_core.priors.moderation import Moderation
from nest_core.records.state import unpack
from nest_core.simulation import SETTINGS

BOTH = pytest.mark.parametrize("method", ["npmle", "npmle_independent"])


@pytest.fixture(scope="module")
def summary():
    return SETTINGS["weighted-4"].draw(300, (4, 9), seed=1).summary


def density(summary, cells):
    """Return p(y, s² | cell), with the units on the last axis."""
    mean, width, variance = (field[..., None] for field in vars(cells).values())
    degrees = summary.count - 1
    of_mean = stats.norm.pdf(summary.mean, mean, np.sqrt(variance / summary.count + width**2))
    return of_mean * stats.chi2.pdf(summary.variance, degrees, scale=variance / degrees)


def gradient_on_grid(summary, method):
    """Return the fitted weights on the whole grid, and the log likelihood's gradient in them."""
    prior = unpack(GridPrior, fit(summary, method).tuning.state)
    grid = Grid.spanning(summary, Moderation.fit(summary))
    mass = np.zeros(grid.mean.shape)
    rows = np.abs(grid.mean[:, :1] - prior.cells.mean).argmin(axis=0)
    columns = np.abs(grid.variance[0, :, None] - prior.cells.variance).argmin(axis=0)
    mass[rows, columns] = prior.mass
    return mass, (density(summary, grid) / (prior.mass @ density(summary, prior.cells))).mean(-1)


def test_the_joint_prior_meets_the_optimality_conditions(summary):
    mass, gradient = gradient_on_grid(summary, "npmle")
    assert mass.sum() == pytest.approx(1)
    assert gradient.max() < 1 + 1e-5
    np.testing.assert_allclose(gradient[mass > 1e-4], 1, atol=1e-4)


def test_the_independent_prior_is_a_product_that_neither_factor_can_improve(summary):
    mass, gradient = gradient_on_grid(summary, "npmle_independent")
    of_mean, of_variance = mass.sum(axis=1), mass.sum(axis=0)
    np.testing.assert_allclose(mass, np.outer(of_mean, of_variance), atol=1e-12)
    assert (gradient @ of_variance).max() < 1 + 1e-5
    assert (of_mean @ gradient).max() < 1 + 1e-5


def test_the_estimates_are_the_posterior_expectations_of_the_fitted_prior(summary):
    result = fit(summary, "npmle")
    prior = unpack(GridPrior, result.tuning.state)
    mean, width, variance = (field[:, None] for field in vars(prior.cells).values())
    chance = prior.mass[:, None] * density(summary, prior.cells)
    chance /= chance.sum(axis=0)
    information = summary.count / variance
    within = (mean / width**2 + information * summary.mean) / (1 / width**2 + information)

    def expect(values):
        return (chance * values).sum(axis=0)

    np.testing.assert_allclose(result.precision, expect(1 / variance))
    np.testing.assert_allclose(result.estimate, expect(within / variance) / result.precision)
    np.testing.assert_allclose(result.extras["posterior_mean"], expect(within))
    np.testing.assert_allclose(result.extras["posterior_sharpe"], expect(within / variance**0.5))


@BOTH
def test_a_sharpe_ratio_is_its_posterior_mean(method):
    draw = SETTINGS["ratio-1"].draw(300, 8, seed=2)
    result = fit(draw.data, method)
    np.testing.assert_array_equal(result.estimate, result.extras["posterior_sharpe"])
    assert draw.excess_risk(result.estimate) < draw.excess_risk(draw.raw) / 2


@BOTH
def test_stopping_early_is_reported(summary, method, monkeypatch):
    monkeypatch.setattr(mixing, "_MOST_STEPS", 1)
    monkeypatch.setattr(mixing, "_MOST_ROUNDS", 1)
    result = fit(summary, method)
    assert set(result.status) == {"not_converged"}
    assert "optimality gap" in result.notes[0]


@BOTH
def test_standard_errors_finer_than_the_grid_do_no_harm(method):
    rng = np.random.default_rng(3)
    truth = rng.normal(0, 1000, 300)
    summary = Summary(rng.normal(truth, 0.01), rng.chisquare(9999, 300) / 9999, 10_000)
    result = fit(summary, method)
    assert set(result.status) == {"ok"}
    np.testing.assert_allclose(result.estimate, summary.mean, atol=1e-3)


def test_a_variance_that_is_small_by_chance_gets_no_cell_of_its_own():
    variance = np.append(0.004, np.random.default_rng(5).chisquare(3, 99) / 3)
    result = fit(Summary(np.zeros(100), variance, 4), "npmle")
    assert result.precision.max() < 0.1 / variance.min()


def test_a_new_unit_beyond_the_prior_keeps_its_mean(summary):
    result = fit(summary, "npmle").predict(Summary([500.0], 1.0, 9))
    assert (result.estimate[0], result.status[0]) == (500, "outlier")


def test_a_large_cohort_is_fitted_on_a_subsample(monkeypatch):
    monkeypatch.setattr(grid_prior, "_TUNING_UNITS", 1000)
    draw = SETTINGS["known_variance"].draw(5000, 5, seed=4)
    assert draw.excess_risk(fit(draw.data, "npmle").estimate) < 0.05
