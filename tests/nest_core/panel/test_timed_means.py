"""`auto` for means with a time: its accuracy, its intervals, and the keys that steer it."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from nest_core import InputError, Replicates, Sample, Settings, Summary, fit, tune
from nest_core.model.model import Model
from support.tables import replicates

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Simulated(NamedTuple):
    columns: dict
    past: np.ndarray
    future: np.ndarray
    shock: np.ndarray

    @property
    def data(self):
        return Replicates(**self.columns)

    def only(self, keep):
        return Replicates(**{name: column[keep] for name, column in self.columns.items()})


@cache
def simulate(n=1000, periods=14, drift=1.0, memory=0.8, replicates=1, spread=0.0, seed=0):
    """Units with a level and an AR(1) drift, which enter late, leave early and skip periods."""
    rng = np.random.default_rng(seed)
    states = rng.normal(0, drift, (n, periods + 1))
    for t in range(periods):
        states[:, t + 1] = memory * states[:, t] + np.sqrt(1 - memory**2) * states[:, t + 1]
    states += rng.normal(5, 0.8, (n, 1))
    first, last = rng.integers(-periods, periods // 2, (2, n, 1))
    time = np.arange(periods)
    is_seen = (rng.random((n, periods)) < 0.8) & (time >= first) & (time < periods - last)
    is_seen[:, periods // 2] = True
    unit, time = np.repeat(np.nonzero(is_seen), replicates, axis=1)
    shock = rng.normal(0, 2, periods)
    shock -= shock[time].mean()
    noise = np.exp(rng.normal(0, spread, n))[unit] * rng.normal(size=len(unit))
    columns = {"unit": unit, "value": states[unit, time] + shock[time] + noise, "time": 2000 + time}
    past = np.bincount(unit, states[unit, time]) / np.bincount(unit)
    return Simulated(columns, past, states[:, -1], shock)


@cache
def usual(aim=None):
    return fit(simulate().data, aim=aim)


def error(estimate, truth):
    """The squared error between units: no forecast knows the shock to come."""
    return np.var(estimate - truth)


@pytest.mark.parametrize("aim", ["future", "past"])
@pytest.mark.parametrize(
    "options",
    [{}, {"drift": 0}, {"memory": 0.97, "drift": 2}, {"replicates": 3}, {"spread": 0.4}],
    ids=str,
)
def test_intervals_cover_what_the_aim_asks_for(aim, options):
    panel = simulate(n=2000, **options)
    result = fit(panel.data, aim=aim)
    truth = getattr(panel, aim)
    if aim == "future":
        truth = truth + result.tuning.state["design"]["outlook"]
    assert result.aim == aim
    assert 0.93 < np.mean((result.lower < truth) & (truth < result.upper)) < 0.97
    assert error(result.estimate, truth) < 0.7 * error(result.raw, truth)


def test_each_aim_is_best_at_its_own_question():
    panel, future, past = simulate(), usual(), usual("past")
    assert error(future.estimate, panel.future) < 0.9 * error(past.estimate, panel.future)
    assert error(past.estimate, panel.past) < 0.7 * error(future.estimate, panel.past)
    assert future.tuning.validation.scheme == "later periods"
    assert past.tuning.validation.scheme == "random replicates"
    assert (future.aim, past.aim) == ("future", "past")
    assert np.array_equal(future.raw, past.raw)


def test_the_shocks_are_reported_by_their_times_and_the_intervals_say_they_leave_them_out():
    effects = usual().effects
    assert [(e.term, e.level) for e in effects] == [("period", str(t)) for t in range(2000, 2014)]
    assert [e.estimate for e in effects] == pytest.approx(simulate().shock, abs=0.2)
    assert "The intervals leave that out" in usual().notes[-1]


def test_a_trend_that_all_share_is_carried_on():
    panel = simulate(n=300, drift=0)
    columns = dict(panel.columns)
    period = columns["time"] - 2000
    columns["value"] = columns["value"] - panel.shock[period] + period
    assert np.mean(fit(Replicates(**columns)).estimate - panel.future) == pytest.approx(14, abs=0.3)


def test_a_longer_horizon_forgets_more_of_the_drift():
    assert fit(simulate().data, horizon=6).estimate.std() < 0.95 * usual().estimate.std()


def test_a_half_life_is_obeyed():
    panel = simulate()
    short, long = (fit(panel.data, half_life=life) for life in (0.5, 500))
    last = np.cumsum(short.n_replicates) - 1
    latest = (panel.columns["value"] - panel.shock[panel.columns["time"] - 2000])[last]
    assert np.corrcoef(short.estimate, latest)[0, 1] > 0.93
    assert np.corrcoef(long.estimate, usual("past").estimate)[0, 1] > 0.98
    truth = panel.future + short.tuning.state["design"]["outlook"]
    assert np.mean((short.lower < truth) & (truth < short.upper)) > 0.93


def test_a_window_is_all_that_the_past_is_told_from():
    panel = simulate()
    windowed = fit(panel.data, window=6, aim="past")
    cut = fit(panel.only(panel.columns["time"] >= 2008), aim="past")
    assert windowed.estimate[cut.unit] == pytest.approx(cut.estimate, abs=1e-3)
    assert set(np.delete(windowed.status, cut.unit)) == {"no_information"}
    assert np.isfinite(fit(panel.data, window=6).upper).all()


def test_predict_places_rows_by_their_times():
    panel = simulate()
    first = np.searchsorted(panel.columns["unit"], np.arange(1000))
    late = np.flatnonzero(panel.columns["time"][first] > 2004)[:3]
    predicted = usual().predict(panel.only(np.isin(panel.columns["unit"], late)))
    assert predicted.estimate == pytest.approx(usual().estimate[late])
    assert predicted.upper == pytest.approx(usual().upper[late])


def test_predict_says_what_it_cannot_allow_for():
    later = usual().predict(Replicates([0, 0, 1], [5, 9, 5], time=[2013, 2014, 2014]))
    assert later.notes[0].startswith("1 of the periods weren't in the fit")
    assert later.estimate[0] > later.estimate[1]
    assert "no time" in usual().predict(Summary([4, 6], 1, 5)).notes[0]
    with pytest.raises(InputError, match="times of one kind"):
        usual().predict(Replicates([0], [1], time=np.array(["2020"], "datetime64[D]")))


def test_a_lone_real_effect_is_kept_and_a_wild_value_harms_no_one_else():
    panel = simulate()
    columns = dict(panel.columns)
    lone, wild = np.argsort(usual().n_replicates)[-2:]
    columns["value"] = columns["value"] + 1e4 * (columns["unit"] == lone)
    columns["value"][np.searchsorted(columns["unit"], wild)] = 1e10
    estimate = fit(Replicates(**columns)).estimate
    assert estimate[lone] == pytest.approx(usual().estimate[lone] + 1e4, abs=2)
    assert np.delete(estimate - usual().estimate, [lone, wild]).std() < 0.05


def test_a_covariate_helps_the_forecast():
    panel = simulate()
    side = np.random.default_rng(1).normal(size=1000)
    columns = {**panel.columns, "value": panel.columns["value"] + 2 * side[panel.columns["unit"]]}
    plain, told = (fit(Replicates(**columns, covariates=x)) for x in (None, side[columns["unit"]]))
    truth = panel.future + 2 * side
    assert error(told.estimate, truth) < 0.95 * error(plain.estimate, truth)


def test_under_skew_a_unit_seen_once_does_not_lead():
    rng = np.random.default_rng(2)
    unit = np.repeat(np.arange(1500), np.where(np.arange(1500) < 300, 1, 40))
    time = rng.integers(200, size=len(unit))
    drift = rng.normal(0, 0.3, (1500, 1)) + rng.normal(0, 0.03, (1500, 200)).cumsum(axis=1)
    value = drift[unit, time] + rng.normal(size=200)[time] + rng.lognormal(0, 1.1, len(unit))
    result = fit(Replicates(unit, value, time=time))
    assert np.sum(result.n_replicates[np.argsort(-result.raw)[:20]] == 1) > 12
    assert np.sum(result.n_replicates[result.rank <= 20] == 1) <= 1


def test_summarised_rows_give_the_model_that_their_replicates_do():
    panel = simulate(n=300, replicates=3)
    unit, value, time = (column.reshape(-1, 3) for column in panel.columns.values())
    spread = {"count": 3, "standard_deviation": value.std(axis=1, ddof=1)}
    summarised = fit(Replicates(unit[:, 0], value.mean(axis=1), time=time[:, 0], **spread))
    assert summarised.estimate == pytest.approx(fit(panel.data).estimate, abs=0.25)


@pytest.mark.parametrize("periods", [1, 2, 3, 400])
def test_any_number_of_periods_will_do(periods):
    rng = np.random.default_rng(3)
    unit, truth = np.repeat(np.arange(80), 5), rng.normal(0, 0.5, 80)
    time = rng.permutation(400) % periods
    result = fit(Replicates(unit, truth[unit] + rng.normal(size=400), time=time))
    assert error(result.estimate, truth) < 0.75 * error(result.raw, truth)
    assert any("too few periods" in note for note in result.notes) == (periods == 1)


@pytest.mark.parametrize("aim", ["future", "past"])
def test_no_shock_takes_an_estimate_below_a_floor(aim):
    rng = np.random.default_rng(4)
    cost = np.maximum(rng.normal(0, 3, (300, 1)) + np.linspace(4, -1, 8), 0)
    cost *= rng.lognormal(0, 0.2, cost.shape)
    result = fit(replicates(cost, timed=True), aim=aim)
    assert result.lower.min() == 0
    assert fit(replicates(cost - 7, timed=True), aim=aim).lower.min() == -7


@pytest.mark.parametrize("family", ["normal", "sharpe"])
def test_a_backtest_sees_nothing_of_the_periods_that_it_scores(family, monkeypatch):
    guess, seen = Model.estimates, []
    monkeypatch.setattr(Model, "estimates", lambda *given: seen.append(guess(*given)) or seen[-1])
    columns = simulate(n=200, periods=24).columns
    is_held = columns["time"] >= 2021

    def backtests(value):
        seen.clear()
        data = Replicates(**{**columns, "value": value}, family=family)
        tuning = tune(Sample.from_rows(data.rows, Settings()), "auto", Settings(horizon=3))
        return tuning, np.concatenate([each.target for each in seen])

    before = backtests(columns["value"])
    after = backtests(np.where(is_held, -3 * columns["value"], columns["value"]))
    np.testing.assert_allclose(after[1], before[1], atol=1e-5)
    assert after[0].validation != before[0].validation
