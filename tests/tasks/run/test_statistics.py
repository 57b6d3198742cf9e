"""What SQL hands the estimators, against pandas and the Python API."""

from fractions import Fraction
from statistics import mean, variance

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom, poisson

from nest_core import Replicates, fit
from nestflow import sql
from nestflow.tasks.analysis.columns import one_thread
from nestflow.tasks.database import connect
from support.lab import NEST, SOURCE, panel

UNITS = 'unit = "unit"\ntime = "year"\n'
NUMBERS = ["n_replicates", "raw", "estimate", "lower", "upper", "rank"]
DECISIONS = ["rank_lower", "rank_upper", "top_probability", "sign_error", "q_value"]


def assert_predicts(lab, result):
    found, expected = lab.frame("from latest_predictions order by unit"), result.to_frame()
    assert list(found.status) == list(expected.status)
    columns = NUMBERS + DECISIONS
    assert_allclose(found[columns].astype(float), expected[columns], rtol=1e-4, atol=1e-5)


def counts(seed=0):
    rng = np.random.default_rng(seed)
    frame = panel(groups=["a"], years=4).assign(n=rng.integers(5, 40, 240))
    rate = np.repeat(rng.beta(2, 20, 60), 4)
    return frame.assign(k=rng.binomial(frame.n, rate))


def test_summary_rows_pool_to_the_statistics_of_their_replicates(lab):
    rows = panel(groups=["a"]).sample(frac=0.7, random_state=0)
    parts = rows.groupby(["unit", rows.year // 3]).value.agg(["mean", "std", "count"])
    source = 'unit = "unit"\nvalue = "mean"\nstandard_deviation = "std"\ncount = "count"\n'
    lab.data(parts.reset_index()).describe(NEST, source).run()
    found = lab.frame("select n_replicates, mean, variance from unit_stats order by unit")
    expected = rows.groupby("unit").value.agg(["count", "mean", "var"])
    assert_allclose(found, expected, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize(
    ("family", "columns"),
    [("binomial", 'hits = "k"\ntrials = "n"\n'), ("poisson", 'events = "k"\nexposure = "n"\n')],
)
def test_counts_agree_with_the_python_api_and_backtests_give_the_deviance(lab, family, columns):
    rows = counts()
    rest = f'[model]\nfamily = "{family}"\n[evaluate]\nholdout_last = 1\n'
    lab.data(rows).describe(rest, UNITS + columns).run()
    assert_predicts(lab, fit(Replicates.of(family, rows.unit, rows.k, rows.n, time=rows.year)))
    totals = rows.groupby("unit")[["k", "n"]].sum()
    assert_allclose(lab.column("select raw from latest_predictions"), totals.k / totals.n)

    k, n = rows[rows.year == 2013][["k", "n"]].to_numpy().T
    rate = lab.column("select estimate from predictions where split = '2013' and method = 'auto'")

    def likelihood(p):
        return binom.logpmf(k, n, p) if family == "binomial" else poisson.logpmf(k, n * p)

    found = dict(lab.rows("select method, value from metrics where metric = 'deviance'"))
    assert found["auto"] == pytest.approx(
        2 * (likelihood(k / n) - likelihood(np.array(rate))).sum()
    )
    assert found["auto"] < found["raw"] < np.inf


def test_better_and_top_reach_the_results_and_keep_the_cache(lab):
    rows = panel(groups=["a"])
    lab.data(rows).describe().run()
    lab.describe(NEST + 'better = "lower"\ntop = 3\n').run()
    assert_predicts(lab, fit(Replicates(rows.unit, rows.value), "nest", better="lower", top=3))
    assert lab.rows("select better, top from runs order by run_id") == [
        ("higher", 10),
        ("lower", 3),
    ]
    assert lab.column("select distinct is_cached from bandwidths where run_id = 2") == [True]


@pytest.mark.parametrize("half_life", [None, 3])
def test_a_contrast_agrees_with_the_python_api_and_is_scored_on_the_difference(lab, half_life):
    old, new = panel(groups=["old"]), panel(groups=["new"], seed=1).query("unit != 'u007'")
    rows = pd.concat([old, new])
    rest = '[contrast]\ncontrol = "old"\ntreatment = "new"\n[evaluate]\nholdout_last = 2\n'
    rest += f"[model]\nhalf_life = {half_life}\n" if half_life else ""
    lab.data(rows).describe(rest, SOURCE.replace("cohort", "group")).run()
    data = Replicates.contrast(rows.unit, rows.value, rows.group == "new", time=rows.year)
    assert_predicts(lab, fit(data, half_life=half_life))
    assert lab.column("select unit from latest_predictions where estimate is null") == ["u007"]
    assert lab.column("select contrast from latest_run") == ["new less old"]

    def difference(part):
        means = part.groupby(["group", "unit"]).value.mean()
        return means["new"] - means["old"]

    stats = lab.frame("from unit_stats where split = 'all' order by unit")
    assert_allclose(stats["mean"], difference(rows))
    assert stats.total_weight[0] == 4
    estimates = lab.frame("from predictions where split = '2016' and method = 'auto'")
    errors = difference(rows[rows.year >= 2016]) - estimates.set_index("unit").estimate
    found = lab.rows("select value, n_units from metrics where (method, metric) = ('auto', 'SSE')")
    assert found == [(pytest.approx((errors**2).sum()), 59)]


def test_each_unit_is_annualised_by_its_own_calendar(lab):
    rng = np.random.default_rng(0)
    days = pd.date_range("2021-01-04", periods=70)
    rows = pd.concat(
        pd.DataFrame({"unit": f"u{unit}", "year": days[days.day_of_week < 5] if unit else days})
        for unit in range(8)
    )
    rows["value"] = rng.normal(0.001, 0.01, len(rows))
    lab.data(rows).describe('[model]\nfamily = "sharpe"\n', UNITS + 'value = "value"\n').run()
    found = lab.column("select pow(annualised_raw / raw, 2) from latest_predictions order by unit")
    assert found == pytest.approx([365] + [252] * 7)


def test_a_threshold_of_zero_chooses_again_and_another_does_not(lab):
    lab.data(panel(n=10, groups=["a"]))
    for threshold in (1, 2, 0):
        lab.describe(f"{NEST}threshold = {threshold}\n").run()
    cached = "select bool_and(is_cached) from bandwidths group by run_id order by run_id"
    assert lab.column(cached) == [False, True, False]


NUMBER = (
    st.floats(-1e149, 1e149).filter(lambda number: not 0 < abs(number) < 1e-140)
    | st.integers(-3, 3).map(lambda tenths: 1e9 + tenths / 10)
    | st.integers(-3, 3).map(lambda steps: 1 + steps * 2**-53)
)


def plain_stats(units, values, threads=1):
    with connect(threads=str(threads)) as connection:
        connection.register("frame", pd.DataFrame({"unit": units, "value": values}))
        connection.execute("create table drawn as from frame")
        query = sql.load("statistics/plain_stats", rows="drawn", keys="unit")
        return connection.execute(f"{query} order by unit").df().set_index("unit")


@given(st.lists(st.tuples(st.integers(0, 3), NUMBER), min_size=1, max_size=40))
def test_unweighted_statistics_agree_with_exact_fractions(rows):
    for unit, found in plain_stats(*zip(*rows, strict=True)).iterrows():
        own = [Fraction(value) for each, value in rows if each == unit]
        assert found.n_replicates == found.total_weight == len(own)
        slack = float(max(map(abs, own))) * 2**-61
        assert found["mean"] == pytest.approx(float(mean(own)), rel=1e-15, abs=slack)
        exact = float(variance(own)) if len(own) > 1 else np.nan
        assert found.variance == pytest.approx(exact, rel=1e-13, abs=0, nan_ok=True)


def test_unweighted_statistics_have_the_same_bits_in_any_order_on_any_threads():
    rng = np.random.default_rng(0)
    units, values = rng.integers(0, 50, 400_000), rng.standard_cauchy(400_000)
    found, other = plain_stats(units, values), plain_stats(units[::-1], values[::-1], threads=4)
    pd.testing.assert_frame_equal(found, other, check_exact=True)
    assert_allclose(found.variance, pd.Series(values).groupby(units).var(), rtol=1e-11)


def test_on_one_thread_a_join_keeps_the_order_of_its_left_side():
    with connect() as connection:
        connection.execute("create table few as select 9 - range as key from range(10)")
        connection.execute("create table many as select range as key from range(100000)")
        with one_thread(connection):
            found = connection.execute("from few join many using (key)").fetchall()
    assert found == [(key,) for key in range(9, -1, -1)]


def test_ratings_that_tie_on_paper_tie_to_the_bit():
    found = plain_stats([0, 0, 0, 1, 1, 1, 2, 2, 2], [1.0, 1, 5, 1, 3, 3, 2, 2, 4])
    assert list(found["mean"]) == [7 / 3, 7 / 3, 8 / 3]
    assert list(found.variance) == [16 / 3, 4 / 3, 4 / 3]


@pytest.mark.parametrize("values", [[np.inf], [np.inf, 1], [-np.inf, np.inf, 0]])
def test_an_infinite_value_spoils_only_its_own_unit(values):
    found = plain_stats([0] * len(values) + [1, 1], [*values, 1, 2])
    assert not np.isfinite(found["mean"][0])
    assert list(found.loc[1, ["mean", "variance"]]) == [1.5, 0.5]


@pytest.mark.parametrize("outcome", ["hits", "events"])
def test_counted_outcomes_give_what_a_row_a_case_would(lab, outcome):
    cases = panel(n=8, years=3).assign(value=lambda rows: 1 * (rows.value > 0), group="a")
    keys = f'unit = "unit"\ntime = "year"\n{outcome} = "value"\n'
    rest = '[model]\nmethods = ["grand_mean", "last_period"]\n[evaluate]\nholdout_last = 1\n'
    lab.data(cases).describe(rest, keys).run()
    lab.data(cases.value_counts().reset_index()).describe(rest, keys + 'count = "count"\n').run()
    for table, column in (("predictions", "estimate"), ("metrics", "value")):
        query = f"select {column} from (from {table} where run_id = {{}} order by all)"
        assert lab.column(query.format(2)) == pytest.approx(lab.column(query.format(1)))
