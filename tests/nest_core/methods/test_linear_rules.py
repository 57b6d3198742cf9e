"""The SURE rules against brute force, and the group-linear rule against its definition."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy.optimize import minimize

from nest_core import Summary, fit
from nest_core.simulation import SETTINGS


def sure(factor, summary):
    """Xie, Kou and Brown's risk estimate for y − b(y − ȳ), over the last axis of b."""
    noise, squares = summary.variance / summary.weight, (summary.mean - summary.mean.mean()) ** 2
    return (factor**2 * squares + (1 - 2 * (1 - 1 / len(summary)) * factor) * noise).sum(axis=-1)


def factors(method, summary):
    return (summary.mean - fit(summary, method).estimate) / (summary.mean - summary.mean.mean())


@pytest.mark.parametrize("signal", [0, 0.5, 100])
def test_no_prior_variance_has_a_lower_sure_than_the_one_chosen(signal):
    rng = np.random.default_rng(1)
    variance = np.exp(rng.normal(0, 1.5, 60))
    summary = Summary(rng.normal(0, np.sqrt(signal**2 + variance / 5)), variance, 5)
    noise, found = variance / 5, factors("sure_grand_mean", summary)
    tried = noise / (noise + np.append(0, np.geomspace(1e-8, 1e8, 20_000))[:, None])
    assert sure(found, summary) <= sure(tried, summary).min() + 1e-6
    assert np.ptp(noise / found - noise) < 1e-6 * (1 + signal**2)


@pytest.mark.parametrize("seed", range(4))
def test_no_monotone_rule_has_a_lower_sure_than_the_one_chosen(seed):
    rng = np.random.default_rng(seed)
    level = np.repeat(np.arange(4), 3)
    variance = np.array([1.0, 2, 4, 9])[level]
    summary = Summary(rng.normal(0, np.sqrt(0.3 + variance / 5)), variance, 5)
    found = factors("sure_semiparametric", summary)
    tried = np.array(list(combinations_with_replacement(np.linspace(0, 1, 26), 4)))[:, level]
    assert sure(found, summary) <= sure(tried, summary).min() + 1e-9
    assert np.all(np.diff([0, *found, 1]) > -1e-9)
    assert np.ptp(found.reshape(4, 3), axis=1).max() < 1e-9


def test_double_shrinkage_matches_a_numerical_minimiser():
    summary = SETTINGS["weighted-1"].draw(200, (6, 10), seed=2).summary
    result = fit(summary, "sure_double")

    def shrunk(values, noise):
        def risk(point):
            factor, centre = point
            return np.mean(factor**2 * (values - centre) ** 2 + (1 - 2 * factor) * noise)

        factor, centre = minimize(risk, [0.5, 0], bounds=[(0, 1), (None, None)], tol=1e-14).x
        return values - factor * (values - centre)

    variance = shrunk(summary.variance, 2 * summary.variance**2 / (summary.count + 1))
    mean = shrunk(summary.mean, summary.variance / summary.count)
    np.testing.assert_allclose(result.estimate, mean, atol=1e-4)
    np.testing.assert_allclose(1 / result.precision, variance, atol=1e-4)


def test_group_linear_is_james_stein_within_each_group_of_equal_variance():
    rng = np.random.default_rng(3)
    error = np.array([[0.5], [1.0], [2.0]]) * np.ones(9)
    mean = rng.normal(5 * error, np.hypot(error, 1))
    centred = mean - mean.mean(axis=1, keepdims=True)
    factor = np.minimum(1, (9 - 3) * error**2 / (centred**2).sum(axis=1, keepdims=True))
    result = fit(Summary.known_variance(mean.ravel(), error.ravel()), "group_linear")
    np.testing.assert_allclose(result.estimate, (mean - factor * centred).ravel())


def test_group_linear_leaves_a_unit_alone_in_its_bin():
    error = np.append(np.ones(29), 100)
    mean = np.random.default_rng(4).normal(0, error)
    assert fit(Summary.known_variance(mean, error), "group_linear").estimate[-1] == mean[-1]
