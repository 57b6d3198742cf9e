"""The pilot's pieces, against finite differences, closed forms and root finding."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from nest_core.priors.normal import mean_mixture, variance_prior
from nest_core.priors.normal.mean_prior import Structure
from nest_core.priors.normal.posterior import NormalMixture
from nest_core.priors.normal.scaling import Scaling
from nest_core.priors.normal.variance_prior import VariancePrior
from nest_core.priors.optimiser import maximise
from support.tables import normal_table, summary


@pytest.fixture(scope="module")
def units():
    data = summary(normal_table(80).values, covariates=np.random.default_rng(0).normal(size=80))
    return Scaling.fit(data).standardise(data)


def assert_gradient_is_right(model, point):
    steps = 1e-2 * np.eye(len(point))
    numeric = [(model(point + step)[0] - model(point - step)[0]) / 2e-2 for step in steps]
    assert_allclose(model(point)[1]().sum(axis=1), numeric, rtol=2e-3, atol=5e-3)


def test_the_variance_likelihood_has_the_gradient_it_claims(units):
    model = variance_prior.likelihood(units, size=2, outlier_density=1e-3)
    assert_gradient_is_right(model, np.random.default_rng(1).normal(0, 0.5, 7))


@pytest.mark.parametrize("structure", [Structure(1, False, False), Structure(3, True, True)])
def test_the_mean_likelihood_has_the_gradient_it_claims(units, structure):
    nodes = VariancePrior.fit(units).nodes(units)
    design = mean_mixture.VarianceRange.fit(nodes).design(units, nodes)
    is_free = structure.prior_sd(len(design.features)) > 0
    point = np.random.default_rng(2).normal(0, 0.3, is_free.sum())
    assert_gradient_is_right(mean_mixture.likelihood(design, is_free), point)


def test_the_nodes_have_the_conjugate_posteriors_moments(units):
    shape, rate = 3.0, 4.0
    prior = VariancePrior(
        np.ones(1), np.array([shape]), np.log([rate]), np.zeros((1, 1)), 1e-300, 0
    )
    nodes = prior.nodes(units)
    shapes, rates = shape + 2.5, rate + 2.5 * np.exp(units.log_variance)
    assert_allclose(nodes.centre, np.log(rates) - special.digamma(shapes))
    assert_allclose(nodes.weights @ np.exp(-nodes.log_variance), shapes / rates, rtol=2e-3)


def test_the_maximum_of_a_normal_likelihood_is_the_posterior_mean():
    values = np.random.default_rng(3).normal(2, 1, 200)

    def model(point):
        return -0.5 * np.sum((values - point[0]) ** 2), lambda: (values - point[0])[None]

    found = maximise(model, np.zeros(1), np.zeros(1), np.array([0.5]))
    assert found.parameters[0] == pytest.approx(values.sum() / (200 + 4), abs=0.02)
    assert found.complexity == pytest.approx(200 / 204, abs=0.01)


@given(st.integers(0, 1000), st.sampled_from([0.5, 0.8, 0.95, 0.99]))
def test_a_mixtures_interval_has_the_right_tails(seed, level):
    rng = np.random.default_rng(seed)
    weight = rng.dirichlet(np.full(4, 0.5), 30).T
    mean, sd = rng.normal(0, 3, (4, 30)), rng.lognormal(-0.5, 0.8, (4, 30))
    mixture = NormalMixture(weight, mean, sd**2)
    lower, upper = mixture.quantile((1 - level) / 2), mixture.quantile((1 + level) / 2)
    exceeds = 1 - mixture.cdf(0.7)

    def below(x):
        return (weight * stats.norm.cdf(x, mean, sd)).sum(axis=0)

    assert_allclose(below(lower), (1 - level) / 2, rtol=0.03)
    assert_allclose(1 - below(upper), (1 - level) / 2, rtol=0.03)
    assert_allclose(exceeds, 1 - below(0.7), atol=1e-5)
