"""The laws, the update and the posterior, against SciPy's closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from nest_core.counts.laws import BINOMIAL, POISSON
from nest_core.counts.mixture import ConjugateMixture, Observed
from nest_core.counts.posterior import ExactLimits, RatePosterior
from nest_core.counts.prior import RatePrior
from nest_core.counts.totals import Counts
from nest_core.counts.update import ConjugateUpdate
from nest_core.kernels.fit import Standardiser

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
laws = pytest.mark.parametrize("law", [BINOMIAL, POISSON], ids=["binomial", "poisson"])

EVENTS, SIZE = np.array([0.0, 0, 1, 7, 20, 300]), np.array([1.0, 60, 9, 40, 20, 2000])
NONE = np.empty(0)


def counts_of(law, events=EVENTS, size=SIZE):
    return Counts.of(law, events, size, np.empty((len(events), 0)))


def conjugate(law, a, b):
    return stats.beta(a, b) if law is BINOMIAL else stats.gamma(a, scale=1 / b)


def likelihood(law, events, size, rate):
    if law is BINOMIAL:
        return stats.binom.pmf(events, size, rate)
    return stats.poisson.pmf(events, size * rate)


@laws
def test_the_marginal_is_beta_binomial_or_negative_binomial(law):
    a, b = 2.5, 14.0
    ours = law.log_marginal(a, b, EVENTS, law.rest(EVENTS, SIZE)) + law.log_ways(EVENTS, SIZE)
    theirs = stats.betabinom(SIZE, a, b) if law is BINOMIAL else stats.nbinom(a, b / (b + SIZE))
    np.testing.assert_allclose(ours, theirs.logpmf(EVENTS), rtol=1e-9)


@laws
@pytest.mark.parametrize("blur", [None, np.tile([0.02, 0.1], (6, 1))], ids=["plain", "blurred"])
def test_the_gradients_are_those_of_the_likelihood(law, blur):
    rng = np.random.default_rng(0)
    counts = Counts(law, EVENTS, SIZE, np.empty((6, 1)), blur)
    terms, doubt = rng.normal(size=(2, 6)), rng.uniform(0, 0.2, 6)
    units = Observed(counts, rng.uniform(1, 3, 6), terms, terms[0], np.array(-1.5), doubt)

    def at(flat):
        return ConjugateMixture(*np.split(flat, [2, 4, 6, 8]))._likelihood(units)

    point, steps = rng.normal(0, 0.5, 11), 1e-6 * np.eye(11)
    numeric = [(at(point + step)[0] - at(point - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(at(point)[1]().sum(axis=1), numeric, atol=1e-5)


@laws
def test_the_posterior_under_a_mixture_matches_quadrature(law):
    centre, strength, share = np.array([-3, -0.5]), np.array([2.0, 1.5]), np.array([0.7, 0.3])
    mixture = ConjugateMixture(centre, np.log(strength), np.log(share), NONE, NONE)
    unused = Standardiser([], [], [])
    prior = RatePrior(0.0, unused, unused, [mixture], [1.0], [np.zeros((2, 2))])
    posterior = prior.posterior(counts_of(law))

    link = np.linspace(-16, 12 if law is BINOMIAL else 3, 200_001)
    rate = law.rate(link)
    density = sum(
        w * conjugate(law, *law.prior(c, k)).pdf(rate)
        for c, k, w in zip(centre, strength, share, strict=True)
    )
    joint = density * law.variance(rate) * likelihood(law, EVENTS[:, None], SIZE[:, None], rate)
    below = cumulative_trapezoid(joint, link, initial=0)
    np.testing.assert_allclose(posterior.mean, joint @ rate / joint.sum(axis=1), rtol=1e-6)
    below /= below[:, -1:]
    at = np.searchsorted(rate, 0.14)
    np.testing.assert_allclose(posterior.cdf(rate[at]), below[:, at], atol=1e-5)
    for probability in (0.025, 0.5, 0.975):
        expected = [np.interp(probability, row, rate) for row in below]
        np.testing.assert_allclose(posterior.quantile(probability), expected, rtol=1e-3)


@laws
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(-14, 3), st.floats(-2, 12)), min_size=1, max_size=4),
    st.floats(0.001, 0.999),
)
def test_a_quantile_has_its_probability_below_it(law, components, probability):
    centre, log_strength = np.transpose(components)[:, :, None]
    share = np.full(centre.shape, 1 / len(components))
    posterior = RatePosterior(law, share, *law.prior(centre, np.exp(log_strength)), NONE)
    assert posterior.cdf(posterior.quantile(probability)) == pytest.approx(probability, abs=2e-3)


def test_unaided_limits_are_those_of_clopper_and_pearson():
    limits = ExactLimits(BINOMIAL, EVENTS, SIZE)
    tests = (stats.binomtest(int(h), int(n)) for h, n in zip(EVENTS, SIZE, strict=True))
    expected = np.array([test.proportion_ci(0.95, "exact") for test in tests]).T
    ends = [limits.quantile(0.025), limits.quantile(0.975)]
    np.testing.assert_allclose(ends, expected, atol=1e-9)


def test_unaided_limits_are_garwoods():
    limits = ExactLimits(POISSON, EVENTS, SIZE)
    lower = np.nan_to_num(stats.chi2.ppf(0.025, 2 * EVENTS)) / 2 / SIZE
    np.testing.assert_allclose(limits.quantile(0.025), lower, atol=1e-12)
    np.testing.assert_allclose(
        limits.quantile(0.975), stats.chi2.ppf(0.975, 2 * EVENTS + 2) / 2 / SIZE
    )


def test_the_blurred_update_is_near_the_negative_binomial_posterior():
    """Five rows, whose own rates have a squared relative spread of ¼ about their unit's."""
    events, size, shape = np.array([2.0, 8, 15, 25, 45]), 5.0, 20.0
    counts = Counts(POISSON, events, np.full(5, size), NONE, np.tile([0, 1 / shape], (5, 1)))
    centre, variance = ConjugateUpdate(counts, np.log([3.0]), np.array([0.25])).posterior()

    rate = np.linspace(1e-3, 30, 30_000)
    joint = stats.nbinom.pmf(events[:, None], shape, shape / (shape + size * rate))
    joint *= stats.gamma.pdf(rate, 4, scale=3 / 4)
    joint /= joint.sum(axis=1, keepdims=True)
    mean = joint @ rate
    np.testing.assert_allclose(np.exp(centre), mean, rtol=0.12)
    np.testing.assert_allclose(np.sqrt(variance), np.sqrt(joint @ rate**2 / mean**2 - 1), rtol=0.2)


@laws
def test_thinning_gives_two_independent_counts_of_the_same_rate(law):
    rng, size = np.random.default_rng(0), np.full(40_000, 30.0)
    events = 1.0 * (
        rng.binomial(30, 0.2, len(size)) if law is BINOMIAL else rng.poisson(6, len(size))
    )
    taken, part = law.thin(events, size, 0.25, rng)
    misses = [taken - 0.2 * part, events - taken - 0.2 * (size - part)]
    expected = np.diag([7.5, 22.5]) * law.variance(0.2)
    np.testing.assert_allclose(np.cov(misses), expected, atol=0.08)
