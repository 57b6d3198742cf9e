import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nest_core
from nest_core import Replicates
from nestflow import sql
from nestflow.tasks.database import connect
from nestflow.tasks.errors import InputError
from nestflow.tasks.families import FAMILIES
from support.staging import warned

UNITS, X, Y = list("aabbb"), [1.0, 2.0, 3.0, 5.0, 11.0], [20.0, 30.0, 40.0, 12.0, 11.0]


def load(desk, family, rows, more=""):
    columns = zip(FAMILIES[family].all_columns, "xy", strict=False)
    keys = "".join(f'{role} = "{name}"\n' for role, name in columns)
    text = "id,x,y\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    return desk.load(text, f'unit = "id"\n{keys}{more}\n[model]\nfamily = "{family}"')


def test_the_families_are_those_of_the_estimators():
    assert list(FAMILIES) == list(nest_core.FAMILIES)


@pytest.mark.parametrize("family", ["normal", "binomial", "gamma_rate", "gamma_shape", "weibull"])
def test_sql_and_numpy_agree(desk, family):
    load(desk, family, zip(UNITS, X, Y, strict=True))
    expected = getattr(Replicates, family, Replicates)(UNITS, X, Y).summary()
    _, weight, mean, variance = desk.stats()["a"]
    assert (mean, variance) == pytest.approx((expected.mean[0], expected.variance[0]), rel=1e-12)
    assert weight == pytest.approx(expected.weight[0])


@pytest.mark.parametrize(
    ("family", "x", "y", "words"),
    [
        ("normal", 1, -1, "weight is negative"),
        ("binomial", 5, 4, "more hits than trials"),
        ("binomial", 1, 0, "more hits than trials"),
        ("binomial", -1, 4, "negative"),
        ("binomial", 0.3, 4, "whole number"),
        ("known_variance", 1, -1, "negative"),
        ("gamma_rate", 0, 1, "value isn't above zero"),
        ("gamma_shape", 1, 0, "rate isn't above zero"),
        ("weibull", 1e10, 100, "too extreme"),
    ],
)
def test_impossible_rows_are_rejected(desk, family, x, y, words):
    load(desk, family, [("a", 1, 20), ("a", x, y)], "max_rejected = 0.5")
    [(line, reason, text)] = desk.rejected()
    assert (line, text) == (3, f"a,{x},{y}")
    assert words in reason


def test_rows_without_trials_are_counted(desk):
    ingested = load(desk, "binomial", [("a", 0, 0), ("a", 1, 2)])
    assert (ingested.rows_loaded, ingested.rows_missing, ingested.rows_rejected) == (1, 1, 0)
    assert desk.rows("hits, trials, weight") == [(1, 2, 8)]
    assert warned(ingested, "trials = 0")


def test_standard_errors_of_zero_and_infinity(desk):
    rows = [("a", 1, 0), ("a", 9, 1), ("b", 2, "inf"), ("c", 3, 0.5)]
    load(desk, "known_variance", rows)
    stats = {unit: row[1:3] for unit, row in desk.stats().items()}
    assert stats == {"a": [math.inf, 1], "b": [0, 2], "c": [4, 3]}


def test_a_shape_may_be_a_number(desk):
    desk.load("id,x\na,3\n", 'unit = "id"\nvalue = "x"\nshape = 2\n[model]\nfamily = "gamma_rate"')
    assert desk.rows("value, weight") == [(1.5, 2)]


def test_cohorts_join_unambiguously(desk):
    keys = 'unit = "id"\nvalue = "x"\ncohort = ["p", "q"]\nlabel = "q"'
    desk.load("id,x,p,q\na,1,m / n,o\na,1,m,n / o\na,1,m,n\n", keys)
    assert desk.rows("cohort") == [('"m / n" / o',), ('m / "n / o"',), ("m / n",)]


def test_covariates_have_one_value_a_unit(desk):
    keys = 'unit = "id"\nvalue = "x"\ncovariates = ["p", "q"]'
    desk.load("id,x,p,q\na,1,2,NA\na,1,2,3\n", keys)
    assert desk.rows("covariates") == [([2, 3],)] * 2
    for rows, words in (("a,1,2,3\na,1,2,4\n", "several values"), ("a,1,2,\n", "no value")):
        with pytest.raises(InputError, match=f'"a" has {words}.*"q"'):
            desk.load("id,x,p,q\n" + rows, keys)


@pytest.fixture(scope="module")
def unit_stats():
    with connect() as connection:
        rows = (
            "(select 1 as unit, unnest($values) as value, unnest($weights) as weight, "
            "1 as multiplicity, 0 as squares, null::double as events)"
        )
        query = sql.load("statistics/unit_stats", rows=rows, keys="unit")
        yield lambda v, w: connection.execute(query, {"values": v, "weights": w}).fetchall()[0][1:5]


WEIGHTS = st.lists(st.floats(1e-3, 1e3), min_size=2, max_size=30)


@given(value=st.floats(-1e12, 1e12), weights=WEIGHTS)
def test_a_constant_unit_has_no_variance(unit_stats, value, weights):
    assert unit_stats([value] * len(weights), weights)[2:] == (value, 0)


@given(weights=WEIGHTS, offset=st.sampled_from([0, 1e6]))
def test_statistics_survive_an_offset_and_any_order(unit_stats, weights, offset):
    values = offset + np.random.default_rng(0).normal(size=len(weights))
    mean = np.average(values, weights=weights)
    variance = np.dot(weights, (values - mean) ** 2) / (len(weights) - 1)
    for step in (1, -1):
        found = unit_stats(values[::step].tolist(), weights[::step])
        assert found == pytest.approx((len(weights), sum(weights), mean, variance), rel=1e-12)
