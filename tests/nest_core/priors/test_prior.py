"""The prior's pieces, against finite differences, closed forms, quadrature and root finding."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from nest_core.likelihoods.count_laws import POISSON
from nest_core.likelihoods.counts import CountLikelihood, Counts
from nest_core.likelihoods.normal import NormalLikelihood
from nest_core.priors import variance_prior
from nest_core.priors.mixture import Observed
from nest_core.priors.optimiser import maximise, model_weights
from nest_core.priors.posterior import Posterior
from nest_core.priors.prior import Prior
from nest_core.priors.scaling import Scaling
from nest_core.priors.terms import Terms, Units
from nest_core.priors.variance_prior import VariancePrior
from support.tables import normal_table, summary


@pytest.fixture(scope="module")
def units():
    data = summary(normal_table(80).values, covariates=np.random.default_rng(0).normal(size=80))
    return Scaling.fit(data).standardise(data)


def assert_gradient_is_right(model, point, tolerance=5e-3):
    steps = 1e-2 * np.eye(len(point))
    numeric = [(model(point + step)[0] - model(point - step)[0]) / 2e-2 for step in steps]
    assert_allclose(model(point)[1]().sum(axis=1), numeric, rtol=2e-3, atol=tolerance)


def test_the_variance_likelihood_has_the_gradient_it_claims(units):
    model = variance_prior.likelihood(units, 2, np.full(80, 1e-3), np.ones(80))
    assert_gradient_is_right(model, np.random.default_rng(1).normal(0, 0.5, 7))


@pytest.mark.parametrize("is_count", [False, True])
def test_the_mixtures_likelihood_has_the_gradient_it_claims(is_count):
    rng = np.random.default_rng(2)
    logs = rng.normal(0, 0.5, 80) + np.array([[-0.4], [0], [0.4]])
    likelihood = NormalLikelihood(rng.normal(0, 2, 80), np.exp(logs), np.full(3, 1 / 3), logs)
    if is_count:
        likelihood = CountLikelihood(Counts(POISSON, 1.0 * rng.poisson(6, 80), np.exp(logs[1])))
    cohort = Units(likelihood, *rng.normal(size=(2, 80, 1)))
    terms = Terms.fit(cohort)
    observed = Observed.of(likelihood, terms, terms.design(cohort), 1e-3)
    shape = 3, 2, len(terms.blocks)

    def model(point):
        logs, gradients = observed.log_likelihood(point.reshape(shape), np.arange(len(point)))
        return logs.sum(), gradients

    assert_gradient_is_right(model, rng.normal(0, 0.2, shape).ravel(), 0.02)


def test_the_nodes_have_the_conjugate_posteriors_moments(units):
    shape, rate = 3.0, 4.0
    prior = VariancePrior(
        np.ones(1), np.array([shape]), np.log([rate]), np.zeros((1, 1)), 1e-300, 0
    )
    nodes = prior.nodes(units)
    shapes, rates = shape + 2.5, rate + 2.5 * np.exp(units.log_variance)
    assert_allclose(nodes.centre, np.log(rates) - special.digamma(shapes))
    assert_allclose(nodes.weights @ np.exp(-nodes.log_variance), shapes / rates, rtol=2e-3)


def test_the_maximum_and_evidence_of_a_normal_likelihood_are_the_closed_forms():
    values = stats.zscore(np.random.default_rng(3).normal(size=200)) + 0.5

    def model(point):
        return stats.norm.logpdf(values, point[0]).sum(), lambda: (values - point[0])[None]

    found = maximise(model, np.zeros(1), np.ones(200))
    marginal = stats.multivariate_normal(np.zeros(200), np.eye(200) + 1)
    assert found.parameters[0] == pytest.approx(values.sum() / 201, abs=0.01)
    assert found.log_evidence == pytest.approx(marginal.logpdf(values), abs=0.02)
    assert found.complexity == pytest.approx(200 / 201, abs=0.01)


def test_no_weight_jumps_as_the_evidence_changes():
    weights = [model_weights([gap, 0, -1]) for gap in np.linspace(-8, 8, 3201)]
    assert np.abs(np.diff(weights, axis=0)).max() < 0.002
    assert_allclose(model_weights([0, -1]), special.softmax([0, -1]))


@pytest.mark.parametrize(
    ("centres", "deviations", "shares"),
    [([0], [1], [1]), ([-2, 2], [0.5, 0.5], [0.6, 0.4]), ([0, 0], [0.3, 3], [0.9, 0.1])],
)
def test_the_fitted_prior_gives_nearly_the_true_priors_posterior(centres, deviations, shares):
    rng, n = np.random.default_rng(4), 4000
    kind = rng.choice(len(shares), n, p=shares)
    value = rng.normal(np.take(centres, kind), np.hypot(np.take(deviations, kind), 1))
    cohort = Units(NormalLikelihood(value, np.ones((1, n))), *np.empty((2, n, 0)))
    law = Prior.fit(cohort, seed=0).cells(cohort).posterior()

    grid = np.linspace(-15, 15, 1501)
    joint = stats.norm.pdf(grid[:, None], centres, deviations) @ shares
    joint = joint * stats.norm.pdf(value[:, None], grid)
    joint /= joint.sum(axis=1, keepdims=True)
    mean = joint @ grid
    assert np.mean((law.mean - mean) ** 2) < 0.02 * np.mean(joint @ grid**2 - mean**2)
    inside = (law.quantile(0.025)[:, None] < grid) & (grid < law.quantile(0.975)[:, None])
    assert 0.93 < np.sum(joint * inside) / n < 0.98


@given(st.integers(0, 1000), st.sampled_from([0.5, 0.8, 0.95, 0.99]))
def test_a_mixtures_interval_has_the_right_tails(seed, level):
    rng = np.random.default_rng(seed)
    weight = rng.dirichlet(np.full(4, 0.5), 30).T
    mean, sd = rng.normal(0, 3, (4, 30)), rng.lognormal(-0.5, 0.8, (4, 30))
    mixture = Posterior.of(weight, mean, sd**2)
    lower, upper = mixture.quantile((1 - level) / 2), mixture.quantile((1 + level) / 2)

    def below(x):
        return (weight * stats.norm.cdf(x, mean, sd)).sum(axis=0)

    assert_allclose(below(lower), (1 - level) / 2, rtol=0.03)
    assert_allclose(1 - below(upper), (1 - level) / 2, rtol=0.03)
    assert_allclose(mixture.cdf(0.7), below(0.7), atol=1e-5)


@pytest.mark.parametrize("sigma", [0.1, 0.5])
def test_a_skewed_component_is_a_lognormal(sigma):
    law = stats.lognorm(sigma)
    ours = Posterior.single(*np.array(law.stats("mvs"))[:, None])
    for probability in (0.025, 0.5, 0.975):
        assert ours.quantile(probability) == pytest.approx(law.ppf(probability), rel=0.01)
        assert ours.cdf(law.ppf(probability)) == pytest.approx(probability, abs=0.003)
