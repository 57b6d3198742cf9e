"""The count laws' own limits and thinning, against SciPy's closed forms."""

import numpy as np
import pytest
from scipy import stats

from nest_core.likelihoods.count_laws import BINOMIAL, POISSON
from nest_core.likelihoods.counts import ExactLimits

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
laws = pytest.mark.parametrize("law", [BINOMIAL, POISSON], ids=["binomial", "poisson"])

EVENTS, SIZE = np.array([0.0, 0, 1, 7, 20, 300]), np.array([1.0, 60, 9, 40, 20, 2000])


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
