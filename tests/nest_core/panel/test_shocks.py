"""Period effects, and their forecast."""

import numpy as np
import pytest

from nest_core.panel.cells import Cells
from nest_core.panel.outlook import forecast_shock
from nest_core.panel.shocks import Shocks


def shocks_of(table):
    unit, period = np.nonzero(np.isfinite(table))
    cells = Cells.pool(unit, period, table[unit, period], np.ones(len(unit)), len(table))
    return Shocks.fit(cells, table.shape[1])


def test_a_period_is_not_credited_with_who_was_seen_in_it():
    rng = np.random.default_rng(0)
    level, shock = np.sort(rng.normal(0, 3, 600)), rng.normal(size=12)
    table = level[:, None] + shock + rng.normal(0, 0.3, (600, 12))
    table[abs(np.arange(600)[:, None] / 50 - np.arange(12)) > 3] = np.nan
    assert np.std(np.nanmean(table, axis=0) - shock) > 1
    assert np.std(shocks_of(table).effect - shock) < 0.1


def test_the_effects_are_those_of_a_dense_mixed_model():
    rng = np.random.default_rng(1)
    table = rng.normal(0, 2, (300, 1)) + rng.normal(0, 1, 60) + rng.normal(size=(300, 60))
    table[rng.random(table.shape) < 0.9] = np.nan
    unit, period = np.nonzero(np.isfinite(table))
    design = np.column_stack([np.eye(60)[period], np.eye(300)[unit], np.ones(len(unit))])
    ridge = np.diag(np.repeat([1, 1 / 4, 0], [60, 300, 1]))
    dense = np.linalg.solve(design.T @ design + ridge, design.T @ table[unit, period])[:60]
    assert shocks_of(table).effect == pytest.approx(dense - dense[period].mean(), abs=0.06)


def test_periods_of_one_cell_are_not_credited_with_its_luck():
    rng = np.random.default_rng(2)
    table = np.full((200, 2000), np.nan)
    unit = rng.integers(200, size=2000)
    table[unit, np.arange(2000)] = rng.normal(size=200)[unit] + rng.normal(size=2000)
    assert shocks_of(table).effect.std() < 0.1


@pytest.mark.parametrize("horizon", [1, 4])
@pytest.mark.parametrize("kind", ["independent", "walk", "trend"])
def test_the_outlook_is_nearly_as_good_as_knowing_the_kind_of_series(kind, horizon):
    steps = np.random.default_rng(3).normal(size=(300, 30 + horizon))
    series = {"independent": steps, "walk": steps.cumsum(1), "trend": (steps + 2).cumsum(1)}[kind]
    past, truth = series[:, :30], series[:, 30:].mean(1)
    best = {"independent": past.mean(1), "walk": past[:, -1], "trend": past[:, -1] + horizon + 1}
    found = np.array([forecast_shock(each, np.ones(30), horizon).mean for each in past])
    assert np.mean((found - truth) ** 2) < 1.35 * np.mean((best[kind] - truth) ** 2)
