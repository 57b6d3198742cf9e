"""Rank intervals, the chance of being among the best, and sign errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nest_core import InputError, Replicates, Summary, fit
from nest_core.results.ranks import Contenders, q_values, rank


def cohort(n, seed=0, **settings):
    rng = np.random.default_rng(seed)
    truth, error = rng.standard_t(5, n), rng.uniform(0.2, 1.5, n)
    return truth, fit(Summary.known_variance(rng.normal(truth, error), error), **settings)


@pytest.mark.parametrize(("n", "k"), [(2, 1), (6, 1), (30, 1), (30, 5), (300, 10), (300, 100)])
def test_the_chances_of_being_among_the_best_are_those_of_joint_draws(n, k):
    rng = np.random.default_rng(n + k)
    mean, sd = rng.normal(size=n), rng.uniform(0.1, 1, n)
    draws = rng.normal(mean, sd, (20_000, n))
    expected = (stats.rankdata(-draws, axis=1) <= k).mean(axis=0)
    found = Contenders(mean, mean - 1.96 * sd, mean + 1.96 * sd, 0.95).top_probability(
        k, lambda units, limits: stats.norm.sf(limits[:, None], mean[units], sd[units])
    )
    assert found == pytest.approx(expected, abs=0.025)
    assert found.sum() == pytest.approx(k)


def test_the_chances_are_calibrated_in_a_cohort_too_large_to_treat_whole():
    truth, result = cohort(12_000, top=1000)
    is_top, chance = stats.rankdata(-truth) <= 1000, result.top_probability
    assert chance.sum() == pytest.approx(1000)
    for low, high in ((0, 0.05), (0.05, 0.3), (0.3, 0.7), (0.7, 1)):
        some = (low < chance) & (chance <= high)
        assert is_top[some].mean() == pytest.approx(chance[some].mean(), abs=0.05)


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_rank_intervals_cover_and_hold_the_rank(better):
    truth, result = cohort(2000, better=better)
    place = stats.rankdata(truth if better == "lower" else -truth)
    assert 0.93 < np.mean((result.rank_lower <= place) & (place <= result.rank_upper)) < 0.975
    assert ((result.rank_lower <= result.rank) & (result.rank <= result.rank_upper)).all()
    assert result.top_probability[result.rank == 1] > 0.5
    assert (result.rank_lower.min(), result.rank_upper.max()) == (1, 2000)


def test_units_far_apart_are_sure_of_their_ranks():
    result = fit(Summary.known_variance(np.arange(20.0), 0.01), top=3)
    assert list(result.rank_lower) == list(result.rank_upper) == list(range(20, 0, -1))
    assert result.top_probability == pytest.approx([0] * 17 + [1] * 3, abs=0.01)


def test_sign_errors_are_as_frequent_as_the_q_values_say():
    truth, result = cohort(6000, threshold=0.5)
    is_wrong = (result.estimate > 0.5) != (truth > 0.5)
    assert is_wrong[result.q_value <= 0.05].mean() == pytest.approx(0.05, abs=0.015)


@given(st.lists(st.sampled_from([0, 0.01, 0.2, 0.5, 0.9]), min_size=1))
def test_a_q_value_is_the_mean_error_of_the_units_at_least_as_sure(errors):
    errors = np.array(errors, dtype=float)
    assert q_values(errors) == pytest.approx([errors[errors <= e].mean() for e in errors])


def test_estimates_that_differ_by_rounding_share_a_rank():
    assert list(rank(np.array([0.3, 0.1 + 0.2, 1, -1]))) == [2, 2, 1, 4]


def test_a_method_without_intervals_ranks_and_says_no_more():
    result = fit(Replicates([1, 2, 3], [5, 7, 6]), "raw", better="lower")
    assert list(result.rank) == [1, 3, 2]
    for column in ("rank_lower", "rank_upper", "top_probability", "sign_error", "q_value"):
        assert np.isnan(getattr(result, column)).all()


@pytest.mark.parametrize("setting", [{"better": "less"}, {"top": 0}, {"aim": "past"}])
def test_a_wrong_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        fit(Replicates([1, 2, 3], [5, 7, 6]), **setting)
