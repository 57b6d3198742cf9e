"""`auto` for Sharpe ratios: both ends of the ranking, the market's luck, and the intervals."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from nest_core import Replicates, Summary, fit
from nest_core.likelihoods.ratio import from_stable
from support.tables import normal_table, replicates

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def coverage(result, truth):
    return np.mean((result.lower < truth) & (truth < result.upper))


@cache
def market(n=1500, periods=72, drift=0.0, seed=0):
    """Funds of unequal loadings and lifetimes, in a market whose shocks average zero."""
    rng = np.random.default_rng(seed)
    loading, shock = rng.uniform(0.1, 0.95, n), rng.normal(size=periods)
    shock = stats.zscore(shock)
    ratio = rng.normal(0.1, 0.15, (n, 1)) + rng.normal(0, drift, (n, periods + 6)).cumsum(axis=1)
    own = np.sqrt(1 - loading**2)[:, None] * rng.normal(size=(n, periods))
    returns = ratio[:, :periods] + loading[:, None] * shock + own
    returns *= np.exp(rng.normal(-4, 0.5, (n, 1)))
    start = rng.integers(0, periods - 8, (n, 1))
    time = np.arange(periods)
    is_seen = (time >= start) & (time < start + rng.integers(8, periods, (n, 1)))
    unit, time = np.nonzero(is_seen)
    luck = loading * (is_seen @ shock) / is_seen.sum(axis=1)
    truth = {
        "future": ratio[:, periods:].mean(axis=1),
        "past": ratio[:, :periods].mean(1, where=is_seen),
    }
    return {"unit": unit, "value": returns[unit, time], "time": time}, truth, luck, shock


@cache
def usual(aim=None):
    return fit(Replicates.sharpe(**market()[0]), aim=aim)


def test_the_prior_follows_two_kinds_of_fund():
    rng = np.random.default_rng(1)
    truth = from_stable(np.where(rng.random(1000) < 0.7, 0.1, 1.5) + rng.normal(0, 0.1, 1000))
    returns = rng.normal(truth[:, None], 1, (1000, 12))
    result = fit(Replicates.sharpe(np.repeat(np.arange(1000), 12), returns.ravel()))
    stable = np.linspace(-0.5, 2.1, 131)
    prior = stats.norm.pdf(stable[:, None], [0.1, 1.5], 0.1) @ [0.7, 0.3]
    grid = from_stable(stable)
    joint = prior * stats.nct.pdf(12**0.5 * result.raw[:, None], 11, 12**0.5 * grid)
    bayes = joint @ grid / joint.sum(axis=1)
    assert np.mean((result.estimate - truth) ** 2) < 1.08 * np.mean((bayes - truth) ** 2)


@pytest.mark.parametrize("aim", [None, "past"])
def test_a_fund_is_not_ranked_by_the_markets_luck_in_its_window(aim):
    (_, truth, luck, _), result = market(), usual(aim)
    assert np.corrcoef(result.raw, luck)[0, 1] > 0.2
    assert abs(np.corrcoef(result.estimate, luck)[0, 1]) < 0.08
    errors = [np.mean((guess - truth["past"]) ** 2) for guess in (result.estimate, result.raw)]
    assert errors[0] < 0.35 * errors[1]
    assert result.aim == (aim or "future")
    assert result.verdict.kind == "better"


def test_the_common_shock_is_reported_as_returns():
    effects = np.array([effect.estimate for effect in usual().effects])
    shock = market()[3][: len(effects)]
    assert np.corrcoef(effects, shock)[0, 1] > 0.98
    assert effects.std() == pytest.approx(0.525 * np.exp(-4 + 0.125), rel=0.15)


@pytest.mark.parametrize("drift", [0, 0.02])
def test_intervals_cover_the_past(drift):
    columns, truth, *_ = market(drift=drift)
    assert 0.93 < coverage(fit(Replicates.sharpe(**columns), aim="past"), truth["past"]) < 0.97


@pytest.mark.parametrize("drift", [0, 0.03])
def test_intervals_cover_the_future_over_markets_that_were_lucky_or_not(drift):
    rng, shares = np.random.default_rng(2), []
    for premium_error in stats.norm.ppf((np.arange(8) + 0.5) / 8):
        loading, shock = rng.uniform(0.1, 0.9, (500, 1)), stats.zscore(rng.normal(size=60))
        ratio = rng.normal(0.1, 0.15, (500, 1)) + rng.normal(0, drift, (500, 66)).cumsum(axis=1)
        own = np.sqrt(1 - loading**2) * rng.normal(size=(500, 60))
        returns = ratio[:, :60] + loading * (shock + premium_error / 60**0.5) + own
        result = fit(replicates(returns, timed=True, family="sharpe"))
        shares.append(coverage(result, ratio[:, 60:].mean(axis=1)))
    # The drift here is a random walk, which the filter takes for one that fades.
    assert (0.9 if drift else 0.93) < np.mean(shares) < 0.97


def test_funds_that_share_nothing_get_no_market():
    table = normal_table(300, m=30)
    result = fit(replicates(table.values, timed=True, family="sharpe"))
    assert not any(effect.estimate for effect in result.effects)


@pytest.mark.parametrize("timed", [False, True])
def test_two_or_three_nearly_equal_returns_do_not_lead_and_a_long_record_does(timed):
    rng = np.random.default_rng(3)
    returns = rng.normal(0.3, 0.3, (600, 1)) + rng.normal(size=(600, 36))
    returns[0] += 6
    returns[1:41] = rng.normal(1, 0.005, (40, 36))
    returns[1:21, 2:] = returns[21:41, 3:] = np.nan
    result = fit(replicates(returns, timed=timed, family="sharpe"))
    assert result.n_replicates[result.rank <= 20].min() == 36
    assert result.rank[0] == 1
    assert result.estimate[0] == pytest.approx(result.raw[0], rel=0.15)
    assert result.status[0] == "outlier"


def test_a_summary_is_shrunk_and_left_unchecked():
    table = normal_table(500, m=8)
    values = table.values
    result = fit(Summary(values.mean(1), values.var(1, ddof=1), 8, family="sharpe"))
    truth = table.mean / table.sd
    assert np.mean((result.estimate - truth) ** 2) < 0.9 * np.mean((result.raw - truth) ** 2)
    assert result.verdict.kind == "unchecked"


def test_a_half_life_follows_funds_that_changed():
    rng = np.random.default_rng(4)
    early, late = rng.normal(0, 0.5, (2, 300, 1))
    returns = np.where(np.arange(48) < 36, early, late) + rng.normal(size=(300, 48))
    data = replicates(returns, timed=True, family="sharpe")
    short, long = (fit(data, half_life=life).estimate for life in (4, 1000))
    assert np.corrcoef(short, late[:, 0])[0, 1] > 0.7
    assert np.corrcoef(long, early[:, 0])[0, 1] > 0.8


def test_predict_places_funds_by_their_times_within_a_window():
    columns = market()[0]
    result = fit(Replicates.sharpe(**columns), window=24)
    young = np.setdiff1d(
        columns["unit"][columns["time"] == 71], columns["unit"][columns["time"] < 20]
    )
    few = {name: column[np.isin(columns["unit"], young)] for name, column in columns.items()}
    assert result.predict(Replicates.sharpe(**few)).estimate == pytest.approx(
        result.estimate[young]
    )
    plain = usual().predict(Summary([0.01], 0.001, 20, family="sharpe"))
    assert "no time" in plain.notes[0]
    assert plain.lower < plain.estimate < plain.raw


@pytest.mark.parametrize("timed", [False, True])
def test_no_indian_fund_of_three_months_is_among_the_first_twenty(real_data, timed):
    funds = pytest.importorskip("pandas").read_csv(real_data / "india_funds.csv.gz")
    result = fit(Replicates.sharpe(funds.fund, funds.ret, time=funds.month if timed else None))
    assert result.n_replicates[result.rank <= 20].min() > 3


def test_a_boom_that_fills_the_window_is_taken_out():
    rng = np.random.default_rng(3)
    ratio = rng.normal(0, 0.3, 300)
    booms_and_busts = np.repeat([-0.8, 0.8] * 5, 6)
    returns = ratio[:, None] + booms_and_busts + rng.normal(size=(300, 60))
    result = fit(replicates(returns, timed=True, family="sharpe"), window=6, horizon=6)
    assert np.mean((result.estimate - ratio) ** 2) < 0.15 * np.mean((result.raw - ratio) ** 2)


def test_without_earlier_windows_the_filter_forecasts_alone():
    result = fit(replicates(normal_table().values, timed=True, family="sharpe"))
    assert result.tuning.blend == {"filter": 1, "robust_filter": 0, "trend": 0}
    assert "too few periods" in result.notes[0]


@pytest.mark.parametrize(("count", "spread"), [(3, 0.3), (6, 0.15), (6, 0.5), (24, 0.15)])
def test_intervals_cover_from_few_returns(count, spread):
    rng, shares = np.random.default_rng(5), []
    for _ in range(6):
        truth = rng.normal(0, spread, 400)
        returns = truth[:, None] + rng.normal(size=(400, count))
        result = fit(replicates(returns, family="sharpe"))
        shares.append(coverage(result, truth))
    assert 0.92 < np.mean(shares) < 0.985
