from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import Calendar
from nestflow.tasks.ingest.calendar import FREQUENCIES, period_codes
from support.staging import LONG, warned


def series(*times):
    return "fund;date;return\n" + "".join(f"a;{time};{n}\n" for n, time in enumerate(times))


def labels(desk, ingested):
    return [ingested.calendar.label(period) for _, period in desk.rows("value, period")]


def test_spellings_of_one_day(desk):
    spellings = [
        "2017-04-13", "2017/4/13", "20170413", "13.04.2017", "13/4/17", "13-Apr-2017", "13APR2017",
        "13 April 2017", "Apr 13, 2017", "Thursday, April 13th, 2017", "13-Apr-17", "2017-Apr-13",
        "2017-04-13 00:00:00", "2017-04-13T23:30:00.000-05:00", "13/04/2017 4:00 PM",
    ]  # fmt: skip
    ingested = desk.load(series(*spellings), LONG + 'frequency = "day"')
    assert labels(desk, ingested) == ["2017-04-13"] * len(spellings)


def test_spellings_of_one_month(desk):
    spellings = ["201409", "2014-09", "2014M09", "2014m9", "9/2014", "Sep-14", "Sept 2014"]
    assert labels(desk, desk.load(series(*spellings))) == ["2014-09"] * len(spellings)


@pytest.mark.parametrize(
    ("times", "frequency", "per_year", "last"),
    [
        (["2011", "2012.0"], "year", 1, "2012"),
        (["2011-12-30", "2012-12-31"], "year", 1, "2012"),
        (["2014H1", "2014H2"], "half_year", 2, "2014H2"),
        (["2013Q4", "Q1 2014"], "quarter", 4, "2014Q1"),
        (["Q42013", "Q12014"], "quarter", 4, "2014Q1"),
        (["2013-12", "2014-03"], "quarter", 4, "2014Q1"),
        (["1/31/2014", "2/28/2014"], "month", 12, "2014-02"),
        (["2014-01-31", "2014-05-30"], "month", 12, "2014-05"),
        (["41670", "41698"], "month", 12, "2014-02"),
        (["2014-01-03", "2014-01-10"], "week", 52, "2014-01-06"),
        (["2014-W01", "2014-W02"], "week", 52, "2014-01-06"),
        (["2014-01-02", "2014-01-03", "2014-01-06"], "day", 252, "2014-01-06"),
        (["2014-01-02", "2014-01-16", "2014-03-06"], "day", None, "2014-03-06"),
        (["2014-01-02 09:00", "2014-01-02 09:05"], "second", None, "2014-01-02T09:05:00"),
        (["-1", "9", "10", "2000"], "ordinal", None, "2000"),
        (["1", "2000"], "ordinal", None, "2000"),
    ],
)
def test_frequencies(desk, times, frequency, per_year, last):
    ingested = desk.load(series(*times))
    assert ingested.calendar == Calendar(frequency, per_year)
    assert labels(desk, ingested)[-1] == last


def test_month_ends_that_differ_between_units_are_one_period(desk):
    desk.load(series("2014-04-30", "2014-05-31") + "b;2014-04-29;1\nb;2014-05-30;1\n")
    assert len(desk.rows("distinct period")) == 2


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["01/02/2014", "01/03/2014"], '"%d/%m/%Y" or date_format = "%m/%d/%Y"'),
        (["01.02.14"], '"%d.%m.%y"'),
        (["14-01-31", "14-02-28"], "the year or the day"),
        (["13/01/2014", "01/14/2014"], "Some dates have the day first"),
    ],
)
def test_an_open_order_is_asked_about(desk, times, words):
    with pytest.raises(InputError, match=words):
        desk.load(series(*times))


def test_date_format(desk):
    ingested = desk.load(series("01/02/2014", "01/03/2014"), LONG + 'date_format = "%d/%m/%Y"')
    assert labels(desk, ingested) == ["2014-02", "2014-03"]
    with pytest.raises(InputError, match="isn't a date pattern"):
        desk.ingest(LONG + 'date_format = "%Q"')
    with pytest.raises(InputError, match="date_format"):
        desk.ingest(LONG + 'date_format = "dd/mm/yyyy"')


def test_guesses_are_reported(desk):
    assert warned(desk.load(series("41670", "41698")), "Excel")
    assert desk.ingest(LONG + 'date_format = "ordinal"').calendar.frequency == "ordinal"
    assert warned(desk.load(series("Jan-14", "Feb-14")), "two digits")


def test_bad_and_odd_times_are_rejected(desk):
    months = [f"2014{month:02}" for month in range(1, 13)]
    ingested = desk.load(series(*months, "201413", "2014", "", "soon"), LONG + "max_rejected = 0.5")
    assert [line for line, *_ in desk.rejected()] == [14, 15, 16, 17]
    assert (ingested.rows_loaded, ingested.calendar.frequency) == (12, "month")


def test_files_with_different_kinds_of_time_are_refused(desk):
    desk.write(series("2013", "2014"), "a.csv")
    desk.write(series("2015-01", "2015-02", "2015-03"), "b.csv")
    with pytest.raises(InputError, match="month and year"):
        desk.ingest(path="*.csv")


@given(st.datetimes(datetime(1600, 1, 1), datetime(2200, 1, 1)), st.sampled_from(FREQUENCIES))
def test_a_label_parses_back(moment, frequency):
    calendar = Calendar(frequency, None)
    [period] = period_codes(np.array([moment], "datetime64[us]").astype(np.int64), frequency)
    assert calendar.parse(calendar.label(period)) == period


def test_holdouts_in_any_spelling():
    months = Calendar("month", 12)
    spellings = ["2014-07", 201407, "2014Q3", date(2014, 7, 31), 20140715, pd.Timestamp("2014-07")]
    assert {months.label(months.parse(value)) for value in spellings} == {"2014-07"}
    assert months.label(months.parse(2014)) == "2014-01"


@pytest.mark.parametrize(
    ("frequency", "value"),
    [("ordinal", "2014-07"), ("year", "2014-07"), ("month", 7), ("month", "2014-13")],
)
def test_a_holdout_must_fit_the_data(frequency, value):
    with pytest.raises(InputError, match="no period"):
        Calendar(frequency, None).parse(value)


@pytest.mark.parametrize(("n_units", "frequency"), [(1, "day"), (7, "week")])
def test_many_files_give_the_frequency_of_each_units_own_times(desk, n_units, frequency):
    for day in range(45):
        when = date.fromordinal(738_000 + day)
        desk.write(f"fund,date,return\nu{day % n_units},{when},0.01\n", f"{day}.csv")
    assert desk.ingest(path="*.csv").calendar.frequency == frequency
