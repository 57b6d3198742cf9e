"""Numbers that break other shrinkage packages."""

import numpy as np
import pytest

from nest_core import Replicates, fit
from support.tables import normal_table, replicates

TABLE = normal_table()
REST = slice(40, None)


@pytest.fixture(params=["nest", "auto"])
def run(request):
    return lambda values, **more: fit(replicates(values, **more), request.param)


def edited(units, columns, value):
    values = TABLE.values.copy()
    values[units, columns] = value
    return values


def assert_the_rest_are_unharmed(run, result):
    assert np.isfinite([result.estimate, result.precision, result.lower, result.upper]).all()
    assert TABLE.loss(result.estimate, REST) < 1.04 * TABLE.loss(run(TABLE.values).estimate, REST)


@pytest.mark.parametrize("noise", [0, 2e-16])
def test_constant_units(run, noise):
    result = run(edited(slice(40), slice(None), TABLE.values[:40, :1] * (1 + noise * np.arange(6))))
    assert set(result.status[:40]) == {"zero_variance"}
    assert_the_rest_are_unharmed(run, result)


@pytest.mark.parametrize(("m", "status"), [(1, "one_replicate"), (2, "ok"), (3, "ok")])
def test_few_replicates(run, m, status):
    result = run(edited(slice(40), slice(m, None), np.nan))
    assert set(result.status[:40]) == {status}
    assert TABLE.loss(result.estimate, slice(40)) < 0.8 * TABLE.loss(result.raw, slice(40))
    assert_the_rest_are_unharmed(run, result)


@pytest.mark.parametrize("wild", [1e4, 1e10, -1e100])
def test_one_wild_value(run, wild):
    result = run(edited(0, 0, wild))
    assert result.status[0] == "outlier"
    assert_the_rest_are_unharmed(run, result)


@pytest.mark.parametrize("distance", [15, 1e4, 1e9])
def test_a_lone_real_effect_is_kept(run, distance):
    result = run(edited(0, slice(None), TABLE.values[0] + distance))
    assert result.estimate[0] == pytest.approx(result.raw[0], abs=0.6 if distance < 100 else 0.2)
    assert result.lower[0] < result.raw[0] < result.upper[0]
    assert_the_rest_are_unharmed(run, result)


@pytest.mark.parametrize("jitter", [0, 1e-3])
def test_copies_of_a_unit_do_not_vouch_for_its_noise(run, jitter):
    copies = np.tile(TABLE.values, (4, 1))
    result = run(copies + np.random.default_rng(0).normal(0, jitter, copies.shape))
    assert TABLE.loss(result.estimate[:600]) < 1.1 * TABLE.loss(run(TABLE.values).estimate)


def test_no_true_differences(run):
    result = run(TABLE.values - TABLE.mean[:, None])
    assert result.estimate.std() < 0.25 * result.raw.std()
    assert result.verdict.kind == "indistinguishable"


@pytest.mark.parametrize("values", [TABLE.values[:3], np.full((50, 6), 3.0), TABLE.values[:, :1]])
def test_a_cohort_with_nothing_to_learn_from_keeps_its_raw_values_and_says_so(run, values):
    result = run(values)
    assert np.array_equal(result.estimate, result.raw)
    assert set(result.status) == {"not_shrunk"}
    assert "raw values are kept" in result.notes[0]


STEADY_PRICES = 100 * 1.0001 ** np.arange(7)


@pytest.mark.parametrize(
    "constant", [0, [0.1 + 0.2, 0.3] * 3, STEADY_PRICES[1:] / STEADY_PRICES[:-1] - 1]
)
def test_a_constant_series_has_no_sharpe_ratio(run, constant):
    result = run(edited(0, slice(None), constant), family="sharpe")
    assert np.isnan([result.raw[0], result.estimate[0], result.lower[0], result.rank[0]]).all()
    assert result.status[0] == "zero_variance"
    assert np.isfinite(result.estimate[1:]).all()


def test_one_varying_unit_among_constant_ones_stays_near_its_data():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        values = np.repeat(np.round(rng.normal(size=(40, 1))), 3, axis=1)
        values[0] = rng.normal(size=3)
        assert np.abs(fit(replicates(values * 1e30)).estimate).max() < 1e31


def test_yes_or_no_replicates_are_shrunk_by_auto():
    rng = np.random.default_rng(1)
    chance = rng.beta(2, 8, 2000)
    values = rng.random((2000, 8)) < chance[:, None]
    result = fit(Replicates(np.repeat(np.arange(2000), 8), values.ravel()))
    assert np.mean((result.estimate - chance) ** 2) < 0.55 * np.mean((result.raw - chance) ** 2)
