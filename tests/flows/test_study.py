"""The main flow's results, against NumPy, pandas and the Python API."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from nest_core import Replicates, Summary, fit
from nestflow.tasks.errors import InputError
from support.lab import NEST, SOURCE, panel

HOLDOUT = "[evaluate]\nholdout_from = 2015\n"
FULL = '[model]\nmethods = ["auto", "nest"]\nhalf_life = "auto"\n' + HOLDOUT


def test_the_flow_agrees_with_the_python_api(lab):
    rng = np.random.default_rng(1)
    frame = panel().sample(frac=0.9, random_state=0)
    frame = frame.assign(w=rng.uniform(1, 3, len(frame)).round(2), x=frame.unit.str[1:].astype(int))
    source = SOURCE + 'weight = "w"\ncovariates = "x"\n'
    lab.data(frame).describe("[model]\nhalf_life = 2\nwindow = 7\nlevel = 0.8\n", source).run()

    own = frame[frame.group == "b"]
    data = Replicates(own.unit, own.value, own.w, own.year, covariates=own.x)
    expected = fit(data, half_life=2, window=7, level=0.8).to_frame()
    found = lab.frame("from latest_predictions where cohort = 'b' order by unit")
    numbers = expected.columns.drop(["unit", "status"])
    assert list(found.unit) == list(expected.unit)
    assert_allclose(found[numbers].astype(float), expected[numbers], atol=1e-5)

    stats = lab.frame("from unit_stats where cohort = 'b' order by unit")
    rows = data.rows.latest(7)
    plain = rows.summarise()
    recent = rows.discount(plain, 2)
    assert_allclose(
        stats[["total_weight", "mean", "variance", "recent_mean", "recent_weight"]].T,
        [plain.weight, plain.mean, plain.variance, recent.mean, recent.weight],
        rtol=1e-11,
    )


def test_metrics_follow_their_definitions(lab):
    frame = panel(groups=["a"]).sample(frac=0.9, random_state=0)
    rest = NEST + HOLDOUT + 'horizon = 2\nbaseline = "last_period"\n'
    lab.data(frame).describe(rest).run()
    held = frame[frame.year.between(2015, 2016)].groupby("unit").value.agg(t="mean", m="count")
    units = lab.frame(
        "select unit, method, estimate, moderated_variance from predictions "
        "join unit_stats using (split, unit) where split = '2015'"
    ).join(held, on="unit", how="inner")
    squared = (units.t - units.estimate) ** 2
    terms = {
        "SSE": squared,
        "TSE": squared,
        "NSE": squared * units.m / units.moderated_variance,
        "WSE": squared * units.m,
        "WAE": units.m * (1 - units.estimate / units.t).abs(),
    }
    expected = pd.DataFrame(terms).groupby(units.method).sum()
    found = lab.frame("from latest_metrics").pivot(index="method", columns="metric")
    assert_allclose(found.value[list(terms)], expected, rtol=1e-10)
    assert_allclose(found.relative[list(terms)], expected / expected.loc["last_period"], rtol=1e-10)
    assert set(found.n_units.to_numpy().ravel()) == {len(held)}

    checked = expected.NSE["nest"] / expected.NSE["raw"]
    assert lab.rows("select held_out, relative_error from latest_verdicts") == [
        ("later periods", pytest.approx(checked))
    ]


def test_nothing_held_out_reaches_a_splits_fit(lab):
    frame = panel()
    lab.data(frame).describe(FULL).run()
    later = frame.year >= 2015
    newcomer = pd.DataFrame({"group": "a", "unit": "a newcomer", "year": [2016, 2019], "value": 9})
    lab.data(pd.concat([newcomer, frame.assign(value=frame.value.where(~later, -3 * frame.value))]))
    for entry in (lab.private / "cache").iterdir():
        entry.unlink()
    lab.run()
    assert lab.column("select count(*) from bandwidths where is_cached") == [0]
    assert lab.predictions(1, "split = '2015'") == lab.predictions(2, "split = '2015'")
    assert lab.predictions(1, "split = 'all'") != lab.predictions(2, "split = 'all'")


def test_the_last_periods_can_be_held_out_and_splits_can_roll(lab):
    lab.data(panel(groups=["a"])).describe(NEST + "[evaluate]\nholdout_last = 2\n").run()
    lab.describe(NEST + "[evaluate]\nholdout_from = [2016, 2013]\n").run()
    splits = "select distinct run_id, split, n_replicates from predictions order by all"
    assert lab.rows(splits) == [
        *((1, "2016", 6), (1, "all", 8)),
        *((2, "2013", 3), (2, "2016", 6), (2, "all", 8)),
    ]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("[evaluate]\nholdout_from = 2010", "nothing to fit. The data run from 2010 to 2017"),
        ("[evaluate]\nholdout_from = 2018", "nothing to score"),
        ("[evaluate]\nholdout_last = 8", "less than 8"),
        ("[model]\nmin_replicates = 9", "the most is 8"),
    ],
)
def test_a_study_that_the_data_cannot_serve_is_refused(lab, rest, message):
    with pytest.raises(InputError, match=message):
        lab.data(panel(n=5)).describe(rest).run()
    assert lab.statuses() == ["failed"]


def test_sharpe_ratios_are_annualised_and_a_constant_series_has_none(lab):
    frame = panel(groups=["a"], years=12)
    frame = frame.assign(
        year=[f"2020-{year - 2009:02}" for year in frame.year], value=frame.value / 50
    )
    frame.loc[frame.unit == "u000", "value"] = 0.007
    rest = '[risk_free]\nrate = 0.024\nper = "year"\n[model]\nfamily = "sharpe"\n'
    lab.data(frame).describe(rest).run()
    constant, *_ = found = lab.rows(
        "select raw, estimate, annualised_estimate, status from latest_predictions order by unit"
    )
    assert constant == (None, None, None, "zero_variance")
    returns = frame.value[frame.unit == "u001"]
    raw, estimate, annualised, _ = found[1]
    assert raw == pytest.approx((returns.mean() - 0.002) / returns.std())
    assert annualised == pytest.approx(estimate * 12**0.5)
    assert lab.rows("select frequency, periods_per_year from runs") == [("month", 12)]


@pytest.mark.parametrize(
    ("family", "known", "draw"),
    [
        ("gamma_rate", "shape = 2", lambda rng, rate: rng.gamma(2, 1 / rate)),
        ("gamma_shape", "rate = 2", lambda rng, shape: rng.gamma(shape, 1 / 2)),
        ("weibull", "shape = 2", lambda rng, beta: rng.exponential(1 / beta) ** 0.5),
    ],
)
def test_a_positive_family_goes_from_file_to_metrics(lab, family, known, draw):
    rng = np.random.default_rng(2)
    frame, truth = panel(n=300, groups=["a"]), rng.gamma(16, 1 / 8, 300)
    frame["value"] = draw(rng, np.repeat(truth, 8))
    impossible = frame.head(1).assign(value=-1.0)
    rest = f'[model]\nfamily = "{family}"\n{HOLDOUT}'
    lab.data(pd.concat([frame, impossible])).describe(rest, f"{SOURCE}{known}\n").run()
    found = lab.frame("from latest_predictions order by unit")
    expected = fit(getattr(Replicates, family)(frame.unit, frame.value, 2))
    assert_allclose(found.estimate, expected.estimate, rtol=1e-4)
    assert 0.88 < np.mean((found.lower < truth) & (truth < found.upper)) < 0.99
    assert (
        lab.column("select relative from metrics where method = 'auto' and metric = 'SSE'")[0] < 1
    )
    assert lab.column("select line from rejected_rows") == [2402]


def test_known_variances_go_from_file_to_metrics(lab):
    frame = panel(n=200, years=2, groups=["a"]).assign(se=1.0)
    frame.loc[0, "se"], frame.loc[[2, 3], "se"] = 0, np.inf
    source = 'unit = "unit"\ntime = "year"\nestimate = "value"\nstandard_error = "se"\n'
    rest = '[model]\nfamily = "known_variance"\n[evaluate]\nholdout_last = 1\n'
    lab.data(frame).describe(rest, source).run()
    first = frame[frame.year == 2010]
    found = lab.frame("from predictions where split = '2011' and method = 'auto' order by unit")
    assert list(found.status[:3]) == ["exact", "no_information", "ok"]
    assert_allclose(
        found.estimate, fit(Summary.known_variance(first.value, first.se)).estimate, atol=1e-6
    )
    assert (
        lab.column("select relative from metrics where method = 'auto' and metric = 'NSE'")[0] < 1
    )


def test_one_failing_cohort_does_not_cost_the_others(lab):
    small, large = panel(groups=["small"]), panel(n=5001, years=2, groups=["large"])
    rest = '[model]\nmethods = ["nest_paper"]\n'
    finished = lab.data(pd.concat([small, large])).describe(rest).run()
    assert finished.status == "partial"
    assert 'nest_paper on cohort "large"' in finished.error
    assert lab.rows(
        "select cohort, status, count(estimate) from latest_predictions group by all order by all"
    ) == [("large", "failed", 0), ("small", "ok", 60)]
    assert lab.column("select verdict from latest_verdicts where cohort = 'large'") == ["failed"]
    assert lab.rows("select cohort, method from notes where kind = 'failure'") == [
        ("large", "nest_paper")
    ]


def test_values_too_large_to_square_fail_their_cohort_alone(lab):
    frame = panel(n=10)
    frame["w"] = 1.0
    frame.loc[[0, 1], ["value", "w"]] = [[1e140, 1e100], [-1e140, 1e100]]
    finished = lab.data(frame).describe(FULL, SOURCE + 'weight = "w"\n').run()
    assert "too large to square" in finished.error
    assert lab.column("select count(estimate) from latest_predictions where cohort = 'b'") == [10]


def test_every_run_notes_ids_that_look_alike_within_a_cohort(lab):
    rows = panel(n=5)
    rows.loc[0, "unit"] = "U000"
    lab.data(rows).describe()
    for _ in range(2):
        lab.run()
    notes = lab.rows("select run_id, note from notes where note like 'Ids that%' order by run_id")
    assert [run_id for run_id, _ in notes] == [1, 2]
    assert all('in 1 case, such as "U000" and "u000"' in note for _, note in notes)
