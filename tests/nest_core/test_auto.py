"""`auto`: its models, its backtests and its verdict."""

import re

import numpy as np
import pytest

from nest_core import Replicates, Settings, Summary, Validation, Verdict, fit
from nest_core.families.sharpe import unbiased_ratio
from nest_core.validation.splitters import later_periods, random_rows
from support.tables import normal_table, replicates, summary


def squared_error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_under_skew_auto_gains_where_nest_loses(is_weighted):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 0.3, 2000)
    values = truth[:, None] + rng.lognormal(0, 1, (2000, 10)) - np.exp(0.5)
    values[np.arange(10) >= rng.integers(4, 11, (2000, 1))] = np.nan
    weight = rng.uniform(0.8, 1.25, np.isfinite(values).sum()) if is_weighted else None
    data = replicates(values, weight=weight)
    auto, nest = fit(data), fit(data, "nest")
    assert squared_error(auto.estimate, truth) < 0.25 * squared_error(auto.raw, truth)
    assert squared_error(auto.estimate, truth) < 0.5 * squared_error(nest.estimate, truth)
    assert sum(auto.tuning.blend.values()) == pytest.approx(1)
    assert "nest" not in auto.tuning.blend
    assert auto.verdict.kind == "better"


def test_under_skew_a_lone_wild_replicate_does_not_lead_the_ranking():
    rng = np.random.default_rng(5)
    truth, count = rng.normal(0, 0.5, 3000), rng.integers(1, 16, 3000)
    values = truth[:, None] + rng.lognormal(0, 1, (3000, 15)) - np.exp(0.5)
    values[np.arange(15) >= count[:, None]] = np.nan
    result, is_single = fit(replicates(values)), count == 1
    assert is_single[np.argsort(-result.raw)[:10]].sum() >= 4
    assert is_single[result.rank <= 10].sum() <= 1
    shrunk, raw = (
        squared_error(x[is_single], truth[is_single]) for x in (result.estimate, result.raw)
    )
    assert shrunk < 0.2 * raw


def test_under_normal_noise_auto_costs_next_to_nothing_and_knows_its_gain():
    table = normal_table(3000, m=12)
    auto, nest = fit(replicates(table.values)), fit(replicates(table.values), "nest")
    assert table.loss(auto.estimate) < 1.02 * table.loss(nest.estimate)
    checked, actual = auto.tuning.validation, table.loss(auto.estimate) / table.loss(auto.raw)
    assert checked.scheme == "random replicates"
    assert checked.relative_error == pytest.approx(actual, abs=3 * checked.standard_error + 0.03)


def test_units_far_apart_get_the_verdict_that_shrinkage_does_not_help():
    verdict = fit(replicates(normal_table(spread=100).values)).verdict
    assert verdict.kind == "no_gain"
    assert "aren't clearly better" in verdict.sentence


@pytest.mark.parametrize("is_summary", [True, False])
def test_with_a_summary_or_two_rows_auto_is_as_safe_as_a_random_intercept(is_summary):
    rng = np.random.default_rng(6)
    truth, m = rng.normal(0, 0.5, 2000), 6 if is_summary else 2
    values = truth[:, None] + rng.lognormal(0, 1, (2000, m)) - np.exp(0.5)
    result = fit(summary(values) if is_summary else replicates(values))
    kept = 0.25 / (0.25 + np.e * (np.e - 1) / m)
    assert squared_error(result.estimate, truth) < 1.05 * squared_error(kept * result.raw, truth)
    assert result.verdict.kind == ("unchecked" if is_summary else "better")


@pytest.mark.parametrize(("make", "kept"), [(replicates, 0.75), (summary, 0.92)])
def test_under_skew_two_clusters_do_about_as_well_as_a_line_or_better(make, kept):
    rng = np.random.default_rng(7)
    truth = rng.choice([-1.0, 1.0], 2000)
    result = fit(make(truth[:, None] + rng.exponential(size=(2000, 8)) - 1))
    # The best linear rule keeps 0.89 of the error.
    assert squared_error(result.estimate, truth) < kept * squared_error(result.raw, truth)


def test_under_skew_a_lone_effect_is_believed_from_many_replicates_and_not_from_two():
    rng = np.random.default_rng(8)
    values = rng.normal(0, 0.3, (1500, 1)) + rng.lognormal(0, 1, (1500, 20))
    values[2:][np.arange(20) >= rng.integers(1, 12, (1498, 1))] = np.nan
    values[0] += 25
    values[1] = [90, 2, *[np.nan] * 18]
    result = fit(replicates(values))
    assert 22 < result.estimate[0] < result.raw[0] < result.upper[0]
    assert result.rank[0] == 1
    assert result.estimate[1] < 4


def test_intervals_for_costs_cover_the_dear_and_the_cheap_and_stay_above_zero():
    rng = np.random.default_rng(9)
    truth, unit = rng.lognormal(0, 0.7, 3000), np.repeat(np.arange(3000), rng.geometric(0.15, 3000))
    cost = truth[unit] * rng.exponential(1 / 0.8, len(unit)) * (rng.random(len(unit)) < 0.8)
    result = fit(Replicates(unit, cost))
    covers = (result.lower < truth) & (truth < result.upper)
    assert 0.93 < covers.mean() < 0.975
    assert min(covers[result.rank <= 300].mean(), covers[result.rank > 2700].mean()) > 0.9
    assert result.lower.min() >= 0
    assert result.tuning.validation.gap_found == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("n_repeated", [1, 6])
def test_a_noise_level_from_few_repeats_gives_no_false_confidence(n_repeated):
    covered = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        truth, unit = rng.normal(size=300), np.append(np.arange(300), np.arange(n_repeated))
        result = fit(Replicates(unit, rng.normal(truth[unit], 1)))
        words = "only 1 repeat measurement " if n_repeated == 1 else "only 6 repeat measurements"
        assert any(words in note for note in result.notes)
        covered.append(1 - np.mean((truth < result.lower) | (result.upper < truth)))
    assert np.mean(covered) > 0.92


def test_counted_rows_give_what_the_repeated_rows_give():
    rng = np.random.default_rng(10)
    unit, stars = np.repeat(np.arange(200), 5), np.tile(np.arange(1.0, 6), 200)
    votes = np.concatenate(
        [rng.multinomial(20, rng.dirichlet([1, 1, 2, 4, 3])) for _ in range(200)]
    )
    repeated = fit(Replicates(np.repeat(unit, votes), np.repeat(stars, votes)))
    assert fit(Replicates(unit, stars, count=votes)).estimate == pytest.approx(repeated.estimate)


@pytest.mark.parametrize("noise", [0.6, 1, 1.5])
def test_at_one_standard_error_the_estimate_rises_with_the_raw_value(noise):
    rng = np.random.default_rng(11)
    error = rng.lognormal(-1, 0.7, 1500)
    truth = 1 + rng.standard_t(2, 1500) * (rng.random(1500) < 0.2)
    result = fit(Summary.known_variance(rng.normal(truth, noise * error), error))
    for each in (0.05, 0.4, 2):
        curve = result.predict(Summary.known_variance(np.linspace(-40, 40, 1601), each)).estimate
        assert np.diff(curve).min() > -1e-6
    assert any("overstated" in note for note in result.notes) == (noise < 1)


@pytest.mark.parametrize(
    ("ratio", "error", "gap", "words"),
    [
        (367.889, 90, None, ["over twice", "too noisy"]),
        (0.42, 0.03, 0.81, ["58% less", "About 80% of the gap", "predict new data"]),
        (1.01, 0.02, -0.2, ["101% of", "None of the gap"]),
    ],
)
def test_the_verdict_is_in_round_figures_and_speaks_of_the_ends(ratio, error, gap, words):
    checked = Validation("later periods", ratio, error, 100, gap_found=gap)
    sentence = Verdict("unchecked", "").given(checked).sentence
    assert all(word in sentence for word in words)
    assert not re.search(r"\d{4}|\d\.\d", sentence)


def drifting(step):
    rng = np.random.default_rng(1)
    truth = rng.normal(size=(500, 1)) + np.cumsum(rng.normal(0, step, (500, 16)), axis=1)
    return truth[:, -1], replicates(truth + rng.normal(size=truth.shape), timed=True)


def test_a_half_life_is_chosen_for_drifting_units():
    truth, data = drifting(0.4)
    recent, equal = fit(data, "nest", half_life="auto"), fit(data, "nest")
    # The Kalman gain for this walk is 0.33, a half-life of 1.7 periods.
    assert 1 <= recent.settings.half_life <= 3
    assert squared_error(recent.estimate, truth) < 0.6 * squared_error(equal.estimate, truth)
    assert np.array_equal(recent.raw, equal.raw)


def test_no_half_life_is_chosen_for_steady_units():
    result = fit(drifting(0)[1], half_life="auto")
    assert result.settings.half_life is None
    assert "all periods count equally" in result.notes[0]
    assert result.tuning.validation.scheme == "later periods"


def test_backtests_fit_on_the_window_before_what_they_score():
    periods = np.tile(np.arange(20.0), (10, 1))
    rows = replicates(periods, timed=True).rows
    folds = list(later_periods(rows, Settings(window=4, horizon=3), most=2))
    assert [fold.held.summarise().mean[0] for fold in folds] == [18, 15]
    assert [fold.kept.latest(4).summarise().mean[0] for fold in folds] == [14.5, 11.5]


def test_random_folds_hold_each_replicate_out_at_most_once():
    rows = replicates(np.tile(2.0 ** np.arange(6), (10, 1))).rows
    folds = list(random_rows(rows, Settings(), most=6))
    assert np.array_equal(np.sum([fold.held.value for fold in folds], axis=0), np.full(10, 63))
    for fold in folds:
        assert fold.kept.summarise().mean * 5 + fold.held.value == pytest.approx(np.full(10, 63))


def test_the_corrected_ratio_is_unbiased():
    values = np.random.default_rng(2).normal(1.5, 2, (100_000, 6))
    assert unbiased_ratio(summary(values, family="sharpe")).mean() == pytest.approx(0.75, abs=0.01)


def test_a_summary_can_be_predicted_by_a_model_that_was_fitted_to_rows():
    rng = np.random.default_rng(4)
    values = rng.normal(0, 2, (1500, 1)) + rng.uniform(-2, 2, (1500, 12))
    result = fit(replicates(values))
    assert result.tuning.blend["curve"] > 0
    predicted = result.predict(summary(values[:5]))
    assert predicted.estimate == pytest.approx(result.estimate[:5], abs=1)


@pytest.mark.parametrize("method", ["nest", "auto"])
@pytest.mark.parametrize("family", ["normal", "sharpe"])
def test_intervals_cover_even_among_the_luckiest(method, family):
    table = normal_table(5000, m=12, seed=11)
    truth = table.mean / (table.sd if family == "sharpe" else 1)
    result = fit(replicates(table.values, family=family), method)
    covers = (result.lower < truth) & (truth < result.upper)
    assert 0.93 < covers.mean() < 0.97
    assert covers[result.raw > np.quantile(result.raw, 0.9)].mean() > 0.91


def test_the_level_and_the_threshold_can_be_set():
    table = normal_table(4000)
    result = fit(summary(table.values), "nest", level=0.5, threshold=0.4)
    assert np.mean((result.lower < table.mean) & (table.mean < result.upper)) == pytest.approx(
        0.5, abs=0.03
    )
    likely = result.probability > 0.6
    assert np.mean(table.mean[likely] > 0.4) == pytest.approx(
        result.probability[likely].mean(), abs=0.05
    )


def test_the_default_threshold_is_the_cohorts_mean_and_ties_share_a_rank():
    result = fit(Summary([1, 3, 3, 2], 1, 5), "raw")
    assert result.threshold == 2.25
    assert list(result.rank) == [4, 1, 1, 3]
    assert list(fit(Replicates(["b", "a"], [1, 2]), "raw").unit) == ["a", "b"]


@pytest.mark.parametrize("law", ["normal", "exponential"])
def test_intervals_cover_for_means_of_three_given_as_summaries(law):
    rng = np.random.default_rng(12)
    truth, noise = rng.normal(size=2000), getattr(rng, law)(size=(2000, 3)) - (law != "normal")
    values = truth[:, None] + rng.lognormal(0, 0.3, (2000, 1)) * noise
    mean, spread = values.mean(axis=1), values.std(axis=1, ddof=1)
    result = fit(Replicates(np.arange(2000), mean, count=3, standard_deviation=spread))
    assert 0.92 < np.mean((result.lower < truth) & (truth < result.upper)) < 0.98


@pytest.mark.parametrize(
    ("n", "prior", "noise"),
    [
        (15, "standard_normal", "lognormal"),
        (1000, "standard_cauchy", "lognormal"),
        (1000, "standard_normal", "standard_exponential"),
        (1000, "standard_cauchy", "standard_normal"),
    ],
)
def test_intervals_cover_in_small_cohorts_and_under_long_tails(n, prior, noise):
    rng, unit, shares = np.random.default_rng(0), np.repeat(np.arange(n), 8), []
    for _ in range(40 if n < 100 else 3):
        truth = getattr(rng, prior)(size=n)
        result = fit(Replicates(unit, truth[unit] + getattr(rng, noise)(size=8 * n)))
        truth += {"lognormal": np.exp(0.5), "standard_exponential": 1}.get(noise, 0)
        shares.append(np.mean((result.lower < truth) & (truth < result.upper)))
    assert 0.92 < np.mean(shares) < 0.99


@pytest.mark.parametrize(("tilt", "word"), [(1, "higher"), (-1, "lower"), (0, None)])
def test_a_note_says_when_imprecise_units_are_pulled_to_a_level_of_their_own(tilt, word):
    rng = np.random.default_rng(0)
    error = rng.uniform(0.2, 1.5, 200)
    result = fit(Summary.known_variance(rng.normal(2 + tilt * error, np.hypot(error, 0.5)), error))
    said = re.findall(r"less precise units tend to have (\w+)", " ".join(result.notes))
    assert said == [word] * abs(tilt)


@pytest.mark.parametrize("method", ["auto", "nest"])
def test_units_whose_means_tie_get_intervals_no_wider_than_their_own_noise(method):
    noise = np.random.default_rng(0).normal(size=(60, 8))
    values = np.repeat([10, -10, 0], [5, 20, 35])[:, None] + noise - noise.mean(axis=1)[:, None]
    result = fit(replicates(values), method)
    assert np.median(result.upper - result.lower) < 1.5 * 2 * 1.96 / 8**0.5


def test_intervals_cover_where_skewed_noise_is_small_beside_the_units_spread():
    rng = np.random.default_rng(1)
    truth, sd = rng.normal(0, 2, 3000), rng.uniform(0.5, 1.7, (3000, 1))
    result = fit(replicates(truth[:, None] + sd * (rng.exponential(size=(3000, 10)) - 1)))
    assert 0.925 < np.mean((result.lower < truth) & (truth < result.upper)) < 0.975
