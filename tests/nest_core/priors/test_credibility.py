"""Semilinear credibility against closed forms."""

import numpy as np
import pytest

from nest_core import Replicates
from nest_core.methods.auto.intervals import SkewedLaws
from nest_core.priors.credibility import Credibility
from nest_core.validation.diagnostics import normal_noise
from support.tables import replicates


def test_with_equal_counts_the_plain_rule_is_the_analysis_of_variances():
    rng = np.random.default_rng(0)
    values = rng.normal(3, 1, (3000, 1)) + rng.normal(0, 2, (3000, 5))
    mean, within = values.mean(axis=1), values.var(axis=1, ddof=1).mean()
    kept = 1 - within / 5 / mean.var(ddof=1)
    summary = replicates(values).summary()
    shrunk = Credibility.fit(summary, None, within).predict(summary, None)
    assert shrunk.estimate == pytest.approx(mean.mean() + kept * (mean - mean.mean()), abs=0.01)
    assert shrunk.variance == pytest.approx(kept * within / 5, rel=0.03)


def test_spikes_that_do_not_repeat_are_shared_among_all_units():
    rng = np.random.default_rng(1)
    truth = rng.normal(size=3000)
    values = truth[:, None] + rng.normal(size=(3000, 4)) + 100 * (rng.random((3000, 4)) < 0.06)
    rows = replicates(values).rows
    summary = rows.summarise()
    shrunk = Credibility.fit(summary, rows, summary.variance.mean()).predict(summary, rows)
    # Without the spikes the Bayes rule's error is 0.2, and the best linear rule's is 0.99.
    assert np.mean((shrunk.estimate - truth - 6) ** 2) < 0.6


def test_single_replicates_tell_of_the_spread_where_few_units_have_more():
    rng = np.random.default_rng(2)
    unit = np.append(np.arange(5000), np.repeat(np.arange(3), 100))
    summary = Replicates(unit, rng.normal(rng.normal(0, 2, 5000)[unit], 1)).summary()
    assert Credibility.fit(summary, None, 1.0).between == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(("law", "expected"), [("normal", 1), ("exponential", 0), ("laplace", 0)])
def test_normal_noise_is_told_from_other_noise_whatever_the_prior(law, expected):
    rng = np.random.default_rng(3)
    level = rng.lognormal(0, 1, (500, 1))
    rows = replicates(level + level * getattr(rng, law)(size=(500, 8))).rows
    assert normal_noise(rows.summarise(), rows)[0] == expected


@pytest.mark.parametrize("skew", [-0.3, 0, 0.3])
def test_a_skewed_law_has_the_moments_that_it_is_given(skew):
    law = SkewedLaws(np.array([2.0]), np.array([3.0]), np.array([skew]), np.inf)
    shares = (np.arange(4000) + 0.5) / 4000
    points = np.concatenate([law.quantile(share) for share in shares])
    assert (points.mean(), points.std()) == pytest.approx((2, 3), abs=0.01)
    assert law.cdf(points) == pytest.approx(shares, abs=1e-6)
