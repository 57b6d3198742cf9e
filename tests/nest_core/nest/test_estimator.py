"""`nest` against closed forms and the exact Bayes rule."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nest_core import Replicates, Summary, arrays, fit
from nest_core.model import nest
from nest_core.priors.scaling import normal_sizes
from nest_core.simulation import SETTINGS
from support.tables import normal_table, summary


def conjugate_score_errors(n, seed, m=10, shape=5.0, rate=5.0, kappa=2.0):
    """Return the relative squared errors in (w₁, w₂) under a normal-gamma prior."""
    rng = np.random.default_rng(seed)
    tau = rng.gamma(shape, 1 / rate, n)
    y = rng.normal(0, np.sqrt((1 / kappa + 1 / m) / tau))
    s2 = rng.chisquare(m - 1, n) / ((m - 1) * tau)
    # f(y, s²) ∝ (s²)^((m − 3)/2) · spread^−(shape + m/2)
    harmonic = m * kappa / (m + kappa)
    spread = rate + (m - 1) * s2 / 2 + harmonic * y**2 / 2
    posterior_tau = (shape + m / 2) / spread
    exact = -harmonic * y * posterior_tau, (m - 3) / (2 * s2) - (m - 1) / 2 * posterior_tau

    result = fit(Summary(y, s2, m), "nest")
    found = (
        m * result.precision * (result.estimate - y),
        (m - 3) / (2 * s2) - (m - 1) / 2 * result.precision,
    )
    return [np.mean((a - b) ** 2) / np.mean(b**2) for a, b in zip(found, exact, strict=True)]


def test_the_scores_approach_the_conjugate_closed_form():
    errors = np.array(
        [
            np.mean([conjugate_score_errors(n, s) for s in range(4)], axis=0)
            for n in (100, 1000, 10_000)
        ]
    )
    assert (errors[1:] < 0.5 * errors[:-1]).all()
    assert (errors[-1] < 0.003).all()


@pytest.mark.parametrize("setting", ["weighted-1", "weighted-2", "weighted-4", "weighted-6"])
def test_the_risk_is_within_two_percent_of_the_bayes_rules(setting):
    draw = SETTINGS[setting].draw(n=1500, m=10, seed=3)
    assert draw.excess_risk(fit(draw.summary, "nest").estimate) < 0.02


def test_the_kernel_step_learns_what_the_pilot_cannot():
    rng = np.random.default_rng(4)
    covariate = rng.uniform(-2, 2, 5000)
    truth = np.sin(3 * covariate) + rng.normal(0, 0.1, 5000)
    data = summary(truth[:, None] + rng.normal(size=(5000, 6)), covariates=covariate)
    sizes = normal_sizes(data)
    pilot = nest.Nest.fit(data, sizes, 0, has_kernel=False)[0].belief(data, sizes).posterior.mean
    assert np.mean((fit(data, "nest").estimate - truth) ** 2) < 0.9 * np.mean((pilot - truth) ** 2)


def test_a_covariate_is_used_and_a_missing_one_is_taken_as_typical():
    table = normal_table(1000, spread=1.0)
    hint = 40 + 7 * (table.mean + np.random.default_rng(6).normal(0, 0.2, 1000))
    hint[:20] = np.nan
    plain, helped = (fit(summary(table.values, covariates=c), "nest") for c in (None, hint))
    assert np.isfinite(helped.estimate).all()
    assert table.loss(helped.estimate, slice(20, None)) < 0.5 * table.loss(plain.estimate)


def test_the_block_size_does_not_change_the_answer(monkeypatch):
    data = summary(normal_table().values)
    whole = fit(data, "nest").to_frame()
    monkeypatch.setattr(arrays, "BLOCK", 97)
    blocked = fit(data, "nest").to_frame()
    assert_allclose(blocked[["estimate", "precision"]], whole[["estimate", "precision"]], atol=1e-9)
    assert_allclose(blocked[["lower", "upper"]], whole[["lower", "upper"]], atol=1e-5)


def test_a_rule_tuned_on_a_subsample_serves_every_unit(monkeypatch):
    draw = SETTINGS["weighted-4"].draw(n=4000, m=10, seed=1)
    monkeypatch.setattr(nest, "TUNING_UNITS", 1000)
    assert draw.excess_risk(fit(draw.summary, "nest").estimate) < 0.02


def test_known_variances_give_the_normal_priors_posterior():
    rng = np.random.default_rng(7)
    error = rng.uniform(0.5, 2, 5000)
    estimate = rng.normal(3, np.hypot(1, error))
    result = fit(Summary.known_variance(estimate, error), "nest")
    shrinkage = error**2 / (1 + error**2)
    assert np.mean((result.estimate - (estimate + shrinkage * (3 - estimate))) ** 2) < 0.003
    widths = (result.upper - result.lower) / (2 * 1.96 * np.sqrt(shrinkage))
    assert np.median(widths) == pytest.approx(1, abs=0.05)


def test_a_standard_error_of_zero_is_kept_and_an_infinite_one_gets_the_prior():
    rng = np.random.default_rng(8)
    estimate, error = rng.normal(3, np.sqrt(2), 3000), np.ones(3000)
    estimate[:2], error[:2] = (9.0, 50.0), (0, np.inf)
    result = fit(Summary.known_variance(estimate, error))
    assert list(result.status[:3]) == ["exact", "no_information", "ok"]
    assert result.estimate[0] == result.lower[0] == result.upper[0] == 9
    assert_allclose([result.lower[1], result.estimate[1], result.upper[1]], [1, 3, 5], atol=0.25)


def test_one_row_of_hits_a_unit_is_shrunk_by_the_binomial_variance():
    rng = np.random.default_rng(9)
    chance, trials = rng.beta(80, 220, 800), rng.integers(30, 200, 800)
    result = fit(Replicates.binomial(np.arange(800), rng.binomial(trials, chance), trials))
    assert np.mean((result.estimate - chance) ** 2) < 0.3 * np.mean((result.raw - chance) ** 2)
    assert 0.92 < np.mean((result.lower < chance) & (chance < result.upper)) < 0.98


@pytest.mark.parametrize("seed", range(8))
def test_overstated_errors_do_not_throw_units_across_the_centre(seed):
    rng = np.random.default_rng(seed)
    error = rng.uniform(0.5, 2, 40)
    # Every true value is zero, and the noise is 0.3 of what is stated.
    result = fit(Summary.known_variance(rng.normal(0, 0.3 * error), error), "nest")
    assert np.sum(result.estimate**2) < 0.5 * np.sum(result.raw**2)
    assert any("overstated" in note for note in result.notes)


@pytest.mark.parametrize("m", [4, 10])
def test_a_prior_from_a_subsample_is_as_good_and_spares_a_lone_effect(monkeypatch, m):
    draw = SETTINGS["weighted-4"].draw(n=6000, m=m, seed=2)
    full = fit(draw.summary, "nest")
    monkeypatch.setattr("nest_core.model.nest.TUNING_UNITS", 3000)
    lean = fit(draw.summary, "nest")
    assert not np.array_equal(lean.estimate, full.estimate)
    assert draw.risk(lean.estimate) < 1.01 * draw.risk(full.estimate)
    assert np.mean((lean.lower < draw.truth) & (draw.truth < lean.upper)) > 0.94
    lone = lean.predict(Summary([1e4], 1.0, m))
    assert lone.lower[0] < 1e4 < lone.upper[0] < lone.lower[0] + 5
