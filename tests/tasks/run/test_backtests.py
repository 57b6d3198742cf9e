"""Backtests: what they may see, how they score, and the verdict that rests on them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from support.lab import NEST, panel

ROLLING = "[evaluate]\nholdout_from = [2012, 2014, 2016]\nhorizon = 2\n"


def test_the_verdict_rests_on_every_backtest_that_had_ended(lab):
    lab.data(panel(n=300, groups=["a"])).describe(NEST + ROLLING).run()
    errors = lab.frame("from metrics where metric = 'NSE'").pivot(
        index="split", columns="method", values="value"
    )
    so_far = errors.nest.cumsum() / errors.raw.cumsum()
    found = lab.frame("from verdicts order by split")
    assert list(found.split) == ["2012", "2014", "2016", "all"]
    assert_allclose(found.relative_error, [np.nan, *so_far])


def test_the_gap_found_is_that_between_the_first_and_last_tenths(lab):
    rows = panel(n=300, groups=["a"])
    lab.data(rows).describe(NEST + ROLLING).run()
    promised = found = 0
    for start in (2012, 2014, 2016):
        units = lab.frame(f"from predictions where split = '{start}' and method = 'nest'")
        later = rows[rows.year.between(start, start + 1)].groupby("unit").value.mean()
        ranked = units.join(later, on="unit").sort_values("estimate")[["estimate", "value"]]
        tenths = ranked.groupby(np.arange(300) // 30).mean()
        stored = f"from calibration where split = '{start}' and method = 'nest' order by tenth"
        assert_allclose(lab.frame(stored)[["promised", "found"]], tenths)
        gaps = tenths.iloc[-1] - tenths.iloc[0]
        promised, found = promised + gaps.estimate, found + gaps.value
    assert lab.column("select gap_found from latest_verdicts") == [pytest.approx(found / promised)]


def confounded():
    """Return rows that a control and a rater move far more than their units do."""
    rng = np.random.default_rng(3)
    rows = panel(n=120, groups=["a"])
    rows = rows.assign(x=rng.normal(5, 1, 960).round(3), rater=rng.integers(0, 6, 960))
    rows["kind"] = np.where(rows.unit < "u040", "small", "large")
    rows["hits"] = rng.binomial(30, 1 / (1 + np.exp(6 - rows.x - rows.value / 4 - rows.rater / 5)))
    return rows.assign(value=rows.value + 3 * rows.x + 2 * rows.rater, trials=30)


ADJUSTED = 'unit = "unit"\ntime = "year"\ncontrols = "x"\nfactors = "rater"\ncovariates = "kind"\n'
LAST_TWO = "[evaluate]\nholdout_from = 2016\n"


@pytest.mark.parametrize("method", ["auto", "nest"])
def test_a_backtest_puts_the_held_out_rows_own_effects_back(lab, method):
    rows, rest = confounded(), f'[model]\nmethods = "{method}"\n{LAST_TWO}'
    lab.data(rows).describe(rest, ADJUSTED + 'value = "value"\n').run()
    effects = lab.frame("from effects where split = '2016'").set_index("term")
    slope, raters = effects.loc["x"], effects.loc["rater"].set_index("level").estimate
    assert slope.estimate == pytest.approx(3, abs=0.2)
    later = rows[rows.year >= 2016]
    added = slope.estimate * (later.x - slope.centre) + later.rater.astype(str).map(raters)
    units = lab.frame(f"from predictions where split = '2016' and method = '{method}'")
    units = units.set_index("unit")
    expected = {
        method: (later.value - added).groupby(later.unit).mean() - units.estimate,
        "raw": later.groupby("unit").value.mean() - units.raw,
    }
    found = dict(lab.rows("select method, value from metrics where metric = 'SSE'"))
    assert found == pytest.approx({name: (error**2).sum() for name, error in expected.items()})
    assert found[method] < 0.2 * found["raw"]


@pytest.mark.parametrize("columns", ['value = "value"\n', 'hits = "hits"\ntrials = "trials"\n'])
def test_changing_the_held_out_periods_changes_no_fit_of_that_split(lab, columns):
    rows = confounded()
    rest = "[evaluate]\nholdout_from = [2014, 2016]\n"
    lab.data(rows).describe(rest, ADJUSTED + columns).run()
    later = rows[rows.year >= 2016]
    changed = later.assign(value=-3 * later.value, hits=30 - later.hits, x=later.x + 9, rater=-1)
    newcomer = changed.head(1).assign(unit="a newcomer", kind="a new kind", year=2019)
    lab.data(pd.concat([rows[rows.year < 2016], changed, newcomer]))
    for entry in (lab.private / "cache").iterdir():
        entry.unlink()
    lab.run()
    for table in ("predictions", "unit_stats", "effects", "blends", "bandwidths", "verdicts"):
        query = f"select * exclude (run_id) from {table} where split <> 'all' and run_id ="
        first, second = (lab.rows(f"{query} {run_id} order by all") for run_id in (1, 2))
        assert first == second, table
        assert first or table == "bandwidths"
    assert lab.predictions(1, "split = 'all'") != lab.predictions(2, "split = 'all'")
