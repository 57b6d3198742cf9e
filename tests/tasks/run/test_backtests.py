"""Backtests: what they may see, how they score, and the verdict that rests on them."""

import numpy as np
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
