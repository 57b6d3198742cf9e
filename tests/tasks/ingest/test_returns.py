import pytest

from nestflow.tasks.errors import InputError
from support.staging import LONG, SHARPE, warned

PRICES = LONG + "prices = true\n"
SERIES = '[risk_free]\npath = "rates.csv"\ntime = 1\nvalue = 2\nscale = "percent"\n'


def monthly(*values):
    rows = (f"a,2014-{month:02},{value}\n" for month, value in enumerate(values, 1))
    return "fund,date,return\n" + "".join(rows)


def test_prices_become_returns_but_never_across_a_gap(desk):
    ingested = desk.load(monthly(100, 110, "", 121, 242, 121), PRICES)
    assert desk.values() == pytest.approx([0.1, 1, -0.5])
    assert (ingested.rows_loaded, ingested.rows_missing, ingested.rows_rejected) == (3, 2, 1)
    assert desk.rejected()[0][0] == 5


def test_daily_prices_span_weekends_or_close_each_month(desk):
    days = {"01-30": 1, "01-31": 2, "02-03": 3, "02-04": 6}
    desk.load("fund,date,return\n" + "".join(f"a,2014-{d},{p}\n" for d, p in days.items()), PRICES)
    assert desk.values() == [1, 0.5, 1]
    assert not desk.ingest(PRICES + 'frequency = "month"').loads[0].is_new
    assert desk.values() == [2]


def test_two_prices_at_one_time_are_refused(desk):
    with pytest.raises(InputError, match="two different prices"):
        desk.load(monthly(1, 2) + "a,2014-02,3\n", PRICES)


def test_a_constant_rate(desk):
    ingested = desk.load(monthly(0.02, 0.03), LONG + "[risk_free]\nrate = 0.12")
    assert desk.values() == pytest.approx([0.01, 0.02])
    assert warned(ingested, "12% a year")
    assert desk.ingest(LONG + '[risk_free]\nrate = 0.01\nper = "period"').warnings == ()
    assert desk.values() == pytest.approx([0.01, 0.02])
    assert warned(desk.ingest(LONG + '[risk_free]\nrate = 4\nper = "year"'), "implausible")


def test_a_finer_series_is_averaged_and_its_gaps_reported(desk):
    desk.write("day,rate\n2014-01-02,6\n2014-01-03,18\n2014-01-06,.\n2014-02-03,24\n", "rates.csv")
    ingested = desk.load(monthly(0.05, 0.05, 0.05), LONG + SERIES + 'per = "year"')
    assert desk.values() == pytest.approx([0.04, 0.03])
    assert desk.rejected() == [(4, "the period has no risk-free rate", "a,2014-03,0.05")]
    assert warned(ingested, "no risk-free rate for 1 period (2014-03)")
    assert desk.rows("role, rows_loaded", "loads") == [("risk_free", 3), ("source", 2)]


def test_a_coarser_series_per_period_is_spread(desk):
    desk.write("quarter,rate\n2014Q1,3\n2014Q2,6\n", "rates.csv")
    ingested = desk.load(monthly(0, 0, 0, 0), LONG + SERIES + 'per = "period"')
    assert desk.values() == pytest.approx([-0.01, -0.01, -0.01, -0.02])
    assert warned(ingested, "multiplied by 0.3333")


def test_a_series_that_misses_every_period_is_refused(desk):
    desk.write("month,rate\n1999-01,3\n", "rates.csv")
    with pytest.raises(InputError, match=r"No row can be used.*no risk-free rate"):
        desk.load(monthly(0, 0), LONG + SERIES + 'per = "year"')


def test_a_yearly_rate_needs_the_length_of_a_period(desk):
    desk.write("fund,date,return\na,1,0.5\n")
    with pytest.raises(InputError, match="periods_per_year"):
        desk.ingest(LONG + "[risk_free]\nrate = 0.2")
    desk.ingest(LONG + "periods_per_year = 2\n[risk_free]\nrate = 0.2")
    assert desk.values() == [0.4]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (monthly(1.5, -2, 0.1), 'scale = "percent"'),
        (monthly(101, 102, 99.5), "prices = true"),
        (monthly(0.01, 0.02, -0.01, 0.03, 9), "+900%"),
        (monthly(0.01, 0.02) + "a,2014-02,0.03\n", "several returns"),
    ],
)
def test_odd_returns_are_reported(desk, content, words):
    assert warned(desk.load(content, LONG + SHARPE), words)
