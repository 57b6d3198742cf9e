"""A family that supplies only its likelihood gets the prior, the intervals and the verdict."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from nest_core import FAMILIES, Replicates, fit
from nest_core.families import Family
from nest_core.likelihoods.base import SmoothLikelihood


class GeometricLikelihood(SmoothLikelihood):
    """Failures before each success. θ is the log of their mean number."""

    def __init__(self, mean, count):
        self.failures, self.count = mean * count, count
        self.value = np.log((self.failures + 0.5) / count)
        self.noise = 1 / (self.failures + 0.5) + 1 / count

    def log_density(self, theta):
        return self.failures * theta - (self.failures + self.count) * np.logaddexp(0, theta)


class Geometric(Family):
    blend = None

    def link(self, target):
        return np.log(np.maximum(target, 1e-300))

    def unlink(self, theta):
        return np.exp(theta)

    def unit_likelihood(self, summary):
        return GeometricLikelihood(summary.mean, summary.weight)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "geometric", Geometric("geometric"))


def cohort(spread):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(1500), 6)
    truth = rng.lognormal(1, spread, 1500)
    failures = rng.geometric(1 / (1 + truth[unit])) - 1
    return fit(Replicates(unit, failures, family="geometric")), truth


def test_it_is_as_good_as_the_bayes_rule_and_its_intervals_cover():
    result, truth = cohort(0.5)
    grid = np.exp(np.linspace(-2, 4, 601))
    log_joint = stats.nbinom.logpmf(np.round(6 * result.raw)[:, None], 6, 1 / (1 + grid))
    bayes = softmax(log_joint + stats.norm.logpdf(np.log(grid), 1, 0.5), axis=1) @ grid
    assert np.mean((result.estimate - truth) ** 2) < 1.02 * np.mean((bayes - truth) ** 2)
    assert 0.93 < np.mean((result.lower < truth) & (truth < result.upper)) < 0.97
    assert result.verdict.kind == "better"


def test_equal_units_are_not_told_apart():
    assert cohort(0)[0].verdict.kind == "indistinguishable"
