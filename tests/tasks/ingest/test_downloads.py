"""Files exactly as people download them. The figures were computed apart from nestflow."""

import pytest

INDUSTRIES = 'layout = "wide"\ntime = 1\nscale = "percent"\nmissing = [-99.99, -999]\n'


@pytest.fixture
def industries(desk, downloads):
    def ingest(rates="", column="", per=""):
        series = (
            f"[risk_free]\npath = '{downloads / rates}'\ntime = 1\nvalue = '{column}'\n"
            f"scale = 'percent'\nper = '{per}'"
        )
        path = str(downloads / "49_Industry_Portfolios.CSV")
        return desk.ingest(INDUSTRIES + (series if rates else ""), path)

    return ingest


def test_the_first_table_of_the_industry_portfolios(desk, industries):
    assert industries().rows_loaded == 52_404
    stats = desk.stats()
    assert len(stats) == 49
    assert stats["Agric"][::2] == [1128, pytest.approx(0.00923812057, abs=5e-12)]
    assert stats["Soda"][::2] == [684, pytest.approx(0.0113019006, abs=5e-11)]


def test_less_the_factors_risk_free_rate(desk, industries):
    industries("F-F_Research_Data_Factors.csv", "RF", "period")
    assert desk.stats()["Agric"][2] == pytest.approx(0.00651808511, abs=5e-12)


def test_daily_treasury_yields(desk, industries):
    january = industries("DGS3MO.csv", "DGS3MO", "year").calendar.parse("2007-01")
    [(rate,)] = desk.rows("distinct rate", f"periods where period = {january}")
    assert 1200 * rate == pytest.approx(5.10523810, abs=5e-9)
