"""Each likelihood's update of a normal prior, against SciPy's densities on a fine grid."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logsumexp, softmax

from nest_core.likelihoods.count_laws import BINOMIAL, POISSON
from nest_core.likelihoods.counts import CountLikelihood, Counts
from nest_core.likelihoods.gamma import RateLikelihood, ShapeLikelihood
from nest_core.likelihoods.normal import NormalLikelihood
from nest_core.likelihoods.ratio import RatioLikelihood, from_stable

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

THETA = np.linspace(-9, 4, 13_001)[:, None]
EVENTS, SIZE = np.array([0.0, 0, 1, 7, 20, 300]), np.array([1.0, 60, 9, 40, 20, 2000])
TOTAL, WEIGHT = np.array([0.01, 0.4, 3, 12, 900]), np.array([1.0, 1, 1, 5, 400])
RATIO, COUNT = np.array([-0.4, 0.1, 1.5, 0.8]), np.array([6.0, 12, 10, 60])
MODELS = {
    "normal": lambda: (
        NormalLikelihood(RATIO, 1 / COUNT[None]),
        stats.norm.logpdf(RATIO, THETA, COUNT**-0.5),
    ),
    "binomial": lambda: (
        CountLikelihood(Counts(BINOMIAL, EVENTS, SIZE)),
        stats.binom.logpmf(EVENTS, SIZE, expit(THETA)),
    ),
    "poisson": lambda: (
        CountLikelihood(Counts(POISSON, EVENTS, SIZE)),
        stats.poisson.logpmf(EVENTS, SIZE * np.exp(THETA)),
    ),
    "gamma rate": lambda: (
        RateLikelihood(TOTAL / WEIGHT, WEIGHT),
        stats.gamma.logpdf(TOTAL, WEIGHT, scale=np.exp(-THETA)),
    ),
    "gamma shape": lambda: (
        ShapeLikelihood(TOTAL / WEIGHT, WEIGHT),
        stats.gamma.logpdf(TOTAL, WEIGHT * np.exp(THETA)),
    ),
    "ratio": lambda: (RatioLikelihood(RATIO, COUNT, COUNT - 1), noncentral_t()),
}


def noncentral_t():
    true = COUNT**0.5 * from_stable(THETA.clip(-2.5, 2.5))
    return np.log(stats.nct.pdf(COUNT**0.5 * RATIO, COUNT - 1, true) + 1e-300)


@pytest.mark.parametrize("model", MODELS)
def test_an_update_matches_integration(model):
    likelihood, log_density = MODELS[model]()
    evidence = []
    for centre, variance in [(-1, 0.05), (0, 0.3), (-1, 1)]:
        log_joint = log_density + stats.norm.logpdf(THETA, centre, variance**0.5)
        chance = softmax(log_joint, axis=0)
        mean = np.sum(chance * THETA, axis=0)
        deviation = np.sum(chance * (THETA - mean) ** 2, axis=0) ** 0.5
        update = likelihood.update(np.full((1, 1, 1), centre), np.full((1, 1, 1), variance))
        assert np.abs((centre + update.shift[0, 0] - mean) / deviation).max() < 0.03
        np.testing.assert_allclose(update.variance[0, 0] ** 0.5, deviation, rtol=0.03)
        evidence.append(update.log_marginal[0, 0] - logsumexp(log_joint, axis=0))
    # The marginal may be off by any term that is the same for every prior.
    assert np.ptp(evidence, axis=0).max() < 0.05
