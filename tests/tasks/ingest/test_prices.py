"""Prices that mislead: rounded ones, split ones, and those on different calendars."""

import numpy as np
import pandas as pd
import pytest

from support.staging import SHARPE, warned

PRICES = 'layout = "wide"\ntime = "date"\nprices = true\n'
MONTHS = pd.date_range("2020-01-31", periods=36, freq="ME", name="date")


def walk(n, spread, seed=0):
    return np.cumprod(1 + np.random.default_rng(seed).normal(0.003, spread, n))


@pytest.mark.parametrize("decimals", [2, 4, 6])
def test_a_spread_that_is_only_rounding_is_no_spread(desk, decimals):
    columns = {"cash": 100 * walk(36, 0), "calm": 100 * walk(36, 3e-4)}
    prices = pd.DataFrame(columns, MONTHS).round(decimals).assign(tiny=1e-7 * walk(36, 1e-3))
    ingested = desk.load(prices.to_csv(), PRICES + SHARPE)
    found = desk.stats()
    assert found["cash"][2:] == [pytest.approx(0.003, abs=1e-5), 0]
    for unit in ("calm", "tiny"):
        assert found[unit][3] == pytest.approx(prices[unit].pct_change().var())
    assert warned(ingested, 'of "cash" vary', "rounding")


def test_a_changing_rate_gives_a_constant_return_no_spread(desk):
    rates = pd.DataFrame({"rate": np.linspace(0.002, 0.005, 36)}, MONTHS)
    desk.write(rates.to_csv(), "rates.csv")
    keys = PRICES + '[risk_free]\npath = "rates.csv"\ntime = "date"\nvalue = "rate"\n'
    keys += 'scale = "decimal"\nper = "period"\n'
    desk.load(pd.DataFrame({"dormant": 10, "live": walk(36, 0.02)}, MONTHS).to_csv(), keys + SHARPE)
    assert desk.stats()["dormant"][2:] == [pytest.approx(-rates.rate[1:].mean()), 0]
    assert desk.stats()["live"][3] > 0
    desk.ingest(keys)
    assert desk.stats()["dormant"][3] == pytest.approx(rates.rate[1:].var())


@pytest.mark.parametrize(
    ("factor", "words"), [(1 / 2, "2-for-1"), (1 / 4, "4-for-1"), (10, "1-for-10")]
)
def test_a_share_split_gets_a_warning(desk, factor, words):
    prices = pd.DataFrame({"a": 100 * walk(36, 0.02)}, MONTHS)
    assert not warned(desk.load(prices.to_csv(), PRICES), "split")
    prices.iloc[20:] *= factor
    assert warned(desk.load(prices.to_csv(), PRICES), "share split", "2021-09-30", words)


def test_each_unit_has_its_own_year_and_its_share_of_a_yearly_rate(desk):
    days = pd.date_range("2023-01-02", periods=70, name="date")
    prices = pd.DataFrame({"coin": walk(70, 0.01), "stock": walk(70, 0.01, 1)}, days)
    prices.loc[days.day_of_week >= 5, "stock"] = np.nan
    rate = '[risk_free]\nrate = 0.05\nper = "year"\n'
    assert warned(desk.load(prices.to_csv(), PRICES + rate + SHARPE), "its own year")
    assert desk.rows("distinct unit, periods_per_year") == [("coin", 365), ("stock", 252)]
    for unit, year in (("coin", 365), ("stock", 252)):
        mean = prices[unit].dropna().pct_change().mean()
        assert desk.stats()[unit][2] == pytest.approx(mean - 0.05 / year)
    desk.ingest(PRICES + "periods_per_year = 300" + SHARPE)
    assert desk.rows("distinct periods_per_year") == [(None,)]
