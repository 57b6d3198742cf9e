"""`nest` in the positive families, against closed forms and the Bayes rule."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ive

from nest_core import Replicates, Summary, fit
from nest_core.model import gamma
from nest_core.model.belief import Belief
from nest_core.priors import search
from nest_core.priors.prior import Prior
from nest_core.simulation import SETTINGS

FAMILIES = pytest.mark.parametrize("family", ["gamma_rate", "gamma_shape", "weibull"])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("family", ["gamma_rate", "weibull"])
def test_a_gamma_prior_on_the_rate_gives_the_conjugate_posterior(family):
    rng, unit = np.random.default_rng(1), np.repeat(np.arange(5000), 4)
    rate = rng.gamma(6, 1 / 3, 5000)[unit]
    if family == "weibull":
        values = stats.weibull_min.rvs(1.5, scale=rate ** (-1 / 1.5), random_state=rng)
        exact = stats.gamma(6 + 4, scale=1 / (3 + np.bincount(unit, values**1.5)))
    else:
        values = rng.gamma(1.5, 1 / rate)
        exact = stats.gamma(6 + 4 * 1.5, scale=1 / (3 + np.bincount(unit, values)))
    result = fit(getattr(Replicates, family)(unit, values, 1.5), "nest", level=0.9, threshold=2.5)
    assert np.mean((result.estimate - exact.mean()) ** 2 / exact.var()) < 0.005
    assert np.mean(np.abs(exact.cdf(result.lower) - 0.05)) < 0.015
    assert np.mean(np.abs(exact.cdf(result.upper) - 0.95)) < 0.015
    assert np.mean(np.abs(result.probability - exact.sf(2.5))) < 0.015


def test_a_poisson_prior_on_the_shape_gives_the_bessel_closed_form():
    rng = np.random.default_rng(2)
    shape = 2 + rng.poisson(8, 5000)
    values = rng.gamma(shape, 1 / 3)
    # The marginal is a noncentral χ², and E[N | T] = √(8T)·I₂(2√(8T)) / I₁(2√(8T)).
    root = np.sqrt(8 * 3 * values)
    exact = 2 + root * ive(2, 2 * root) / ive(1, 2 * root)
    result = fit(Replicates.gamma_shape(np.arange(5000), values, 3), "nest")
    assert np.mean((result.estimate - exact) ** 2) < 0.01 * np.mean((shape - exact) ** 2)


@FAMILIES
@pytest.mark.parametrize("m", [1, 5])
def test_most_of_the_bayes_rules_gain_is_had_and_intervals_cover(family, m):
    coverage = []
    for seed in range(3):
        draw = SETTINGS[family].draw(2000, m, seed=seed)
        result = fit(draw.data, "nest")
        raw, bayes = draw.risk(draw.raw), draw.risk(draw.bayes)
        assert raw - draw.risk(result.estimate) > 0.9 * (raw - bayes)
        # One value a unit says little about the prior's tail of high rates.
        assert draw.excess_risk(result.estimate) < (0.25 if m == 1 else 0.05)
        coverage.append(np.mean((result.lower < draw.truth) & (draw.truth < result.upper)))
    assert 0.93 < np.mean(coverage) < (0.99 if m == 1 else 0.97)


@FAMILIES
def test_the_kernel_step_mends_a_pilot_that_is_too_simple(family, monkeypatch):
    monkeypatch.setattr(search, "_SIZES", ())
    monkeypatch.setitem(search._LOG_ODDS, "free spike", -1e9)
    draw = SETTINGS[family].draw(4000, 10, u=6, seed=3)
    units = gamma._units(draw.summary)
    pilot = Belief.under(Prior.fit(units, 0), units).posterior
    alone = draw.summary.family.point_estimate(pilot)
    assert draw.excess_risk(fit(draw.data, "nest").estimate) < 0.4 * draw.excess_risk(alone)


@pytest.mark.parametrize("family", ["gamma_rate", "gamma_shape"])
def test_covariates_inform_the_estimates_and_the_prior_of_a_unit_without_data(family):
    rng = np.random.default_rng(4)
    covariate = np.append(1.0, rng.normal(size=999))
    truth = 2 * np.exp(0.6 * covariate) * rng.gamma(25, 1 / 25, 1000)
    mean = (rng.gamma(3, 1 / truth) if family == "gamma_rate" else rng.gamma(3 * truth)) / 3
    count = np.append(0, np.full(999, 3))
    covariate[1] = np.nan
    blind, informed = (
        fit(Summary(mean, np.nan, count, covariates=columns, family=family), "nest")
        for columns in (None, covariate)
    )
    assert np.mean((informed.estimate - truth) ** 2) < 0.6 * np.mean((blind.estimate - truth) ** 2)
    assert blind.status[0] == "no_information"
    assert blind.estimate[0] == pytest.approx(truth.mean(), rel=0.1)
    assert informed.estimate[0] == pytest.approx(2 * np.exp(0.6), rel=0.1)
    assert informed.lower[0] < informed.estimate[0] < informed.upper[0]


@FAMILIES
@pytest.mark.parametrize("wild", [1e-30, 1e10])
def test_a_wild_unit_is_flagged_and_harms_no_other(family, wild):
    draw = SETTINGS[family].draw(500, 5, seed=5)
    summary = draw.summary.replace(mean=np.append(wild, draw.summary.mean[1:]))
    result = fit(summary, "nest")
    assert list(np.flatnonzero(result.status == "outlier")) == [0]
    assert draw.excess_risk(np.append(draw.bayes[0], result.estimate[1:])) < 0.1
    if wild > 1:
        assert result.estimate[0] == pytest.approx(result.raw[0], rel=1e-3)
