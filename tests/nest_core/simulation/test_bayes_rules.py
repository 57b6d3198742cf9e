"""The quadrature against closed forms, and against the samplers."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import gammaln

from nest_core import Summary
from nest_core.simulation import SETTINGS, NormalPrior, Part, PositivePrior

NORMAL_NOISE = [name for name in SETTINGS if name not in ("weighted-8", "weighted-9", "squared-5")]


@pytest.mark.parametrize("m", [(1, 2, 5), 10, 400])
def test_the_conjugate_prior_gives_its_closed_form(m):
    draw = SETTINGS["squared-3"].draw(200, m, u=30, seed=1)
    y, count = draw.summary.mean, draw.summary.count
    mean = count * y / (count + 2)
    shape = 20 + count / 2
    rate = 30 + (count - 1) * np.nan_to_num(draw.summary.variance) / 2 + y * mean
    root_precision = np.exp(gammaln(shape + 0.5) - gammaln(shape)) / np.sqrt(rate)
    expected = (mean, mean, mean * root_precision, shape / rate)
    np.testing.assert_allclose(draw.posterior, expected, rtol=1e-6)


@pytest.mark.parametrize("law", ["normal", "laplace", "logistic"])
def test_each_law_of_the_mean_matches_direct_integration(law):
    density = getattr(stats, {"normal": "norm"}.get(law, law))(0.4, 1.3).pdf
    prior = NormalPrior([], [Part(0.7, 0.4, 1.3, law), Part(0.3, -1, 0.5)])
    grid = np.linspace(-12, 12, 48_001)
    for y in (-3.0, 0.2, 5.0):
        joint = stats.norm.pdf(y, grid, 0.8)
        joint *= 0.7 * density(grid) + 0.3 * stats.norm.pdf(grid, -1, 0.5)
        expected = integrate.simpson(grid * joint, x=grid) / integrate.simpson(joint, x=grid)
        found = prior.posterior(Summary.known_variance([y], [0.8])).mean
        assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("family", ["gamma_rate", "weibull"])
def test_a_gamma_prior_on_a_rate_gives_its_closed_form(family):
    summary = SETTINGS[family].draw(100, (1, 4, 60), seed=2).summary
    found = PositivePrior([(1, stats.gamma(3, scale=1 / 2))]).posterior_mean(summary)
    expected = (3 + summary.weight) / (2 + summary.weight * summary.mean)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("name", NORMAL_NOISE)
def test_the_bayes_rule_leaves_errors_that_the_data_cannot_predict(name):
    draw = SETTINGS[name].draw(6000, (4, 7), seed=3)
    error = draw.loss_weight * (draw.truth - draw.bayes)
    for probe in (1, np.tanh(draw.bayes), np.tanh(draw.raw - draw.bayes)):
        product = error * probe
        assert abs(product.mean()) < 4 * stats.sem(product)


@pytest.mark.parametrize("name", ["weighted-8", "squared-5"])
def test_other_noise_has_the_drawn_variance(name):
    noise = SETTINGS[name].noise(np.random.default_rng(4), np.full(50_000, 3.0))
    assert noise.std() == pytest.approx(3, rel=0.02)


def test_the_excess_risk_estimates_the_relative_risk():
    draw = SETTINGS["weighted-4"].draw(20_000, 5, seed=5)
    assert 1 + draw.excess_risk(draw.raw) == pytest.approx(draw.relative_risk(draw.raw), abs=0.02)


def test_a_seed_fixes_the_draw():
    first, again, other = (SETTINGS["ratio-1"].draw(20, seed=seed).raw for seed in (6, 6, 7))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
