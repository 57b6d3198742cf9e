"""What users pass in, and what they are told when it is wrong."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nest_core import InputError, Replicates, Summary, fit, moderated_variance
from nest_core.arrays import sort_order
from support.tables import normal_table, replicates, summary


def test_weighted_statistics_follow_their_definitions():
    stats = Replicates(["a"] * 3, [1.0, 2.0, 4.0], weight=[1, 1, 2]).summary()
    assert (stats.count[0], stats.weight[0], stats.mean[0]) == (3, 4, 2.75)
    assert stats.variance[0] == pytest.approx((1.75**2 + 0.75**2 + 2 * 1.25**2) / 2)


def test_recency_follows_its_definition():
    rows = Replicates([0, 0, 0], [8.0, 4.0, 1.0], [1, 1, 2], time=[2010, 2011, 2012]).rows
    recent = rows.discount(rows.summarise(), half_life=1)
    assert recent.mean[0] == pytest.approx((8 / 4 + 4 / 2 + 2) / 2.75)
    assert recent.weight[0] == pytest.approx(2.75**2 / (1 / 16 + 1 / 4 + 2))


def test_pandas_columns_of_any_kind_are_taken():
    frame = pd.DataFrame(
        {
            "unit": pd.Categorical(["y", "x", "y", "x", "x"]),
            "value": pd.array([1, 2, 3, 4, None], dtype="Int64"),
            "time": pd.to_datetime(["2020-01-01", "2020-01-01", "2021-01-01"] + ["2022-01-01"] * 2),
        },
        index=[9, 7, 5, 3, 1],
    )
    with pytest.warns(UserWarning, match="missing value"):
        data = Replicates(frame.unit, frame.value, time=frame.time)
    result = fit(data, "last_period")
    assert result.to_frame().set_index("unit").estimate.to_dict() == {"x": 4, "y": 3}
    assert "missing value" in result.notes[0]


def test_the_columns_are_the_same_when_threads_share_them(monkeypatch):
    rng = np.random.default_rng(0)
    data = Replicates(np.arange(900) % 300, rng.normal(size=900) + np.arange(900) % 3)
    alone = fit(data)
    expected = {name: getattr(alone, name) for name in alone.to_frame().columns}
    monkeypatch.setattr("nest_core.cores.MANY_UNITS", 20)
    np.testing.assert_equal(fit(data).to_dict(), expected)


def test_a_row_without_trials_carries_no_information():
    stats = Replicates.binomial(["a", "a"], hits=[3, 0], trials=[10, 0]).summary()
    assert (stats.count[0], stats.weight[0]) == (1, 40)
    assert stats.mean[0] == pytest.approx(np.arcsin(np.sqrt(3.25 / 10.5)))


def test_units_under_the_minimum_are_listed_and_play_no_part():
    values = normal_table().values.copy()
    values[:10, 3:] = np.nan
    result = fit(replicates(values), "nest", min_replicates=4)
    assert set(result.status[:10]) == {"too_few_replicates"}
    assert np.isnan(result.estimate[:10]).all()
    assert np.array_equal(result.estimate[10:], fit(replicates(values[10:]), "nest").estimate)


def test_moderation_recovers_an_inverse_chi_squared_prior():
    rng = np.random.default_rng(0)
    variance = 8 * 2 / rng.chisquare(8, 20_000) * rng.chisquare(5, 20_000) / 5
    found = moderated_variance(Summary(np.zeros(20_000), variance, 6))
    assert_allclose(found, (8 * 2 + 5 * variance) / 13, rtol=0.06)


GOOD = summary(normal_table(30).values)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Replicates([1, 2], [1.0]), "one length"),
        (lambda: Replicates([1], ["high"]), "numbers only"),
        (lambda: Replicates([1], [np.inf]), "`value` must be finite"),
        (lambda: Replicates([1], [1], weight=[-1]), "zero or more"),
        (lambda: Replicates(["a", None], [1, 2]), "missing entries"),
        (lambda: Replicates([1, np.nan], [1, 2]), "present in every row"),
        (lambda: Replicates([], []), "No row"),
        (lambda: Replicates([1, 1], [1, 2], covariates=[5, 6]), "more than one value"),
        (lambda: Replicates.binomial([1], [5], [4]), "between zero and `trials`"),
        (lambda: Replicates.weibull([1], [-1], 2), "above zero"),
        (lambda: Summary([1], [-1], [3]), "`variance` must be"),
        (lambda: Summary([1], [1], [2.5]), "whole number"),
        (lambda: Summary([1], [1], [2], family="cauchy"), "Choose from normal"),
        (lambda: fit(np.ones((3, 3))), "Pass Replicates"),
        (lambda: fit(GOOD, "best"), "Choose from auto"),
        (lambda: fit(GOOD, level=95), "between 0 and 1"),
        (lambda: fit(GOOD, half_life=2), "needs periods"),
        (lambda: fit(GOOD, "last_period"), "with a time"),
        (lambda: fit(GOOD, "nest").predict(Summary([1], [1], [3], covariates=[2])), "same ones"),
    ],
)
def test_bad_input_is_refused_with_its_cause(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


@given(st.lists(st.tuples(*[st.integers(-3, 3)] * 3), min_size=1), st.integers(0, 2))
def test_rows_are_sorted_as_by_every_key_in_turn(rows, n_keys):
    table = np.array(rows)[:, : 1 + n_keys]
    order = sort_order(table[:, 0], list(table.T[:0:-1]))
    assert table[order].tolist() == sorted(table.tolist())
