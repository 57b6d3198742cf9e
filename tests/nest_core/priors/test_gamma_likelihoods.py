"""The posteriors under a gamma prior, against integration and scipy."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from nest_core.priors.gamma.likelihoods import GammaLikelihood, ShapeLikelihood
from nest_core.priors.gamma.posterior import GammaPosterior

LAWS = {
    GammaLikelihood: lambda theta, weight: stats.gamma(weight, scale=1 / theta),
    ShapeLikelihood: lambda theta, weight: stats.gamma(weight * theta),
}


@pytest.mark.parametrize("model", LAWS)
@pytest.mark.parametrize(("shape", "rate"), [(0.5, 0.2), (3, 1), (200, 100)])
@pytest.mark.parametrize(("total", "weight"), [(1e-6, 1), (0.4, 1), (3, 1), (12, 5), (900, 400)])
def test_an_update_matches_integration(model, shape, rate, total, weight):
    logs, step = np.linspace(-14, 7, 8001, retstep=True)
    theta = np.exp(logs)
    log_joint = LAWS[model](theta, weight).logpdf(total) + np.log(total)
    log_joint += stats.gamma.logpdf(theta, shape, scale=1 / rate) + logs + np.log(step)
    chance = np.exp(log_joint - logsumexp(log_joint))
    mean = chance @ theta
    deviation = np.sqrt(chance @ (theta - mean) ** 2)

    update = model().update(*np.array([[shape], [rate], [total], [weight]], dtype=float))
    slack = 1e-6 if model is GammaLikelihood else 0.05
    assert update.shape / update.rate == pytest.approx(mean, abs=slack * deviation)
    assert np.sqrt(update.shape) / update.rate == pytest.approx(deviation, rel=2 * slack)
    assert update.log_density == pytest.approx(logsumexp(log_joint), abs=slack)


@pytest.mark.parametrize("model", LAWS)
def test_steins_identity_holds(model):
    total = LAWS[model](1.5, 2).ppf((np.arange(20_000) + 0.5) / 20_000)
    estimate, log_total = 1 + np.tanh(total), np.log(total)
    fitted, observed, sign = model().identity(estimate, total, np.array(2.0))
    truth = np.mean(fitted * (1 - 1.5 / estimate) * np.sin(log_total))
    unbiased = np.mean((fitted - observed) * np.sin(log_total) + sign * np.cos(log_total))
    assert unbiased == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize("probability", [0.001, 0.025, 0.5, 0.975])
def test_quantiles_invert_the_distribution_function(probability):
    rng = np.random.default_rng(1)
    share, shape = rng.dirichlet([0.3] * 3, 300).T, np.exp(rng.uniform(-2, 12, (3, 300)))
    rate = shape / np.exp(rng.normal(0, 2, (3, 300)))
    found = GammaPosterior(share, shape, rate, np.zeros(300, dtype=bool)).quantile(probability)
    below = (share * stats.gamma.cdf(found, shape, scale=1 / rate)).sum(axis=0)
    np.testing.assert_allclose(below, probability, atol=1e-5)
