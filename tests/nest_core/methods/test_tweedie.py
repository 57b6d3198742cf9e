"""Tweedie's formula against the scores of known marginals."""

import numpy as np

from nest_core import Summary, fit
from nest_core.simulation import SETTINGS


def test_the_score_approaches_the_conjugate_closed_form():
    def error(n):
        summary = SETTINGS["squared-3"].draw(n, 10, u=20, seed=1).summary
        y, variance = summary.mean, summary.variance
        # τ ~ Gamma(20, 20) and μ ~ N(0, 1/2τ), so f ∝ (20 + 9s²/2 + κy²/2)^−25 with κ = 5/3.
        score = -25 * (5 / 3) * y / (20 + 4.5 * variance + 5 / 6 * y**2)
        found = (fit(summary, "tweedie").estimate - y) * 10 / variance
        return np.mean((found - score) ** 2) / np.mean(score**2)

    assert error(20_000) < min(0.01, error(200))


def test_known_variances_come_close_to_the_bayes_rule_of_a_two_humped_prior():
    draw = SETTINGS["known_variance"].draw(3000, 5, seed=2)
    excess = draw.excess_risk(fit(draw.data, "tweedie").estimate)
    assert excess < 0.15 * draw.excess_risk(fit(draw.data, "sure_grand_mean").estimate)


def test_a_lone_effect_is_kept():
    mean = np.append(1e4, np.random.default_rng(3).normal(size=300))
    assert abs(fit(Summary.known_variance(mean, 1.0), "tweedie").estimate[0] - 1e4) < 4
