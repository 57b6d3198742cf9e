"""`auto` in every family, with and without a time: what mustn't matter, and what must agree."""

import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nest_core import FAMILIES, Replicates, Summary, fit
from support.cohorts import simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

COLUMNS = "estimate", "lower", "upper", "probability", "sign_error", "top_probability"
NAMES = [*FAMILIES, "contrast"]
everywhere = pytest.mark.parametrize(
    ("family", "timed"), [(name, timed) for name in NAMES for timed in (False, True)]
)


def columns_of(family, timed):
    columns = simulate("normal" if family == "contrast" else family, counts=(8, 10, 14))[0]
    if family == "known_variance":
        columns["time"] = columns["unit"] % 4
    columns["size"] = np.cos(columns["unit"])
    columns["age"] = np.sin(3 * columns["unit"])
    columns["side"] = np.arange(len(columns["unit"])) % 2 == 0
    return {name: each for name, each in columns.items() if timed or name != "time"}


def data_of(family, columns, covariates=("size", "age")):
    unit, value, time = columns["unit"], columns["value"], columns.get("time")
    more = {"time": time, "covariates": {name: columns[name] for name in covariates}}
    if family == "contrast":
        return Replicates.contrast(unit, value, columns["side"], **more)
    return Replicates(unit, value, weight=columns["weight"], family=family, **more)


@cache
def usual(family, timed):
    return fit(data_of(family, columns_of(family, timed)))


def assert_same(result, expected, units=slice(None), columns=COLUMNS, factor=1.0):
    width = (expected.upper - expected.lower)[units]
    for name in columns:
        is_chance = name not in COLUMNS[:3]
        gap = getattr(result, name) / (1 if is_chance else factor) - getattr(expected, name)[units]
        assert np.abs(gap / (1 if is_chance else width)).max() < 0.005, name


@everywhere
def test_names_the_order_of_rows_and_the_seed_change_nothing(family, timed):
    columns, rng = columns_of(family, timed), np.random.default_rng(0)
    names = rng.permutation(columns["unit"].max() + 1)
    columns["unit"] = np.array([f"unit {name:03}" for name in names])[columns["unit"]]
    order = rng.permutation(len(columns["unit"]))
    result = fit(data_of(family, {name: each[order] for name, each in columns.items()}), seed=9)
    assert_same(result, usual(family, timed), np.argsort(names))
    assert result.verdict.kind == usual(family, timed).verdict.kind


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    ("family", "of_weight", "of_estimate"),
    [
        ("normal", 0, 1),
        ("contrast", 0, 1),
        ("known_variance", -2, 1),
        ("sharpe", 0, 0),
        ("poisson", -1, 1),
        ("gamma_rate", 0, -1),
        ("weibull", 0, -1),
    ],
)
def test_results_follow_the_unit_of_measure(family, of_weight, of_estimate, timed, factor):
    columns = columns_of(family, timed)
    columns["value"] = factor * columns["value"]
    columns["weight"] = factor**of_weight * columns["weight"]
    columns["size"] = factor * columns["size"]
    result = fit(data_of(family, columns))
    assert_same(result, usual(family, timed), factor=factor**of_estimate)


@everywhere
def test_predict_matches_covariates_by_name_and_ranks_among_the_fitted(family, timed):
    result, columns = usual(family, timed), columns_of(family, timed)
    worst = int(np.argmax(result.rank))
    own = {name: each[columns["unit"] == worst] for name, each in columns.items()}
    predicted = result.predict(data_of(family, own, covariates=("age", "size")))
    assert_same(predicted, result, [worst], COLUMNS[:5])
    assert predicted.rank[0] >= result.rank[worst] - 1


@everywhere
def test_a_pickled_result_is_whole_and_still_predicts(family, timed):
    result, data = usual(family, timed), data_of(family, columns_of(family, timed))
    restored = pickle.loads(pickle.dumps(result))
    assert_same(restored, result)
    assert restored.verdict == result.verdict
    assert_same(restored.predict(data), result, columns=COLUMNS[:5])


@everywhere
def test_the_columns_do_not_contradict_each_other(family, timed):
    result = usual(family, timed)
    assert ((result.lower <= result.estimate) & (result.estimate <= result.upper)).all()
    assert ((result.rank_lower <= result.rank) & (result.rank <= result.rank_upper)).all()
    assert (result.top_probability[result.rank_lower == 1] > 0.005).all()
    assert (result.top_probability[result.rank_lower > 10] < 0.06).all()


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.integers(0, 10_000),
    st.sampled_from([5, 6, 9, 30, 200]),
    st.sampled_from(["normal", "timed", "known_variance", "binomial", "poisson"]),
    st.sampled_from([0, 1, 4]),
)
def test_estimates_stay_within_the_data_and_no_interval_is_empty(seed, n, kind, unevenness):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(n), rng.choice([2, 3, 4, 20], n))
    weight = rng.lognormal(0, unevenness, len(unit))
    value = rng.normal(0, rng.choice([0, 1, 10]), n)[unit] + rng.standard_t(3, len(unit))
    if kind == "known_variance":
        value, data = value[:n], Summary.known_variance(value[:n], weight[:n])
    elif kind == "binomial":
        trials = np.ceil(weight)
        hits = rng.binomial(trials.astype(int), rng.beta(1, 3, n)[unit])
        value, data = np.array([0, 1]), Replicates.binomial(unit, hits, trials)
    elif kind == "poisson":
        events = rng.poisson(weight * rng.gamma(2, 1, n)[unit])
        value, data = np.append(events / weight, 0), Replicates.poisson(unit, events, weight)
    else:
        time = rng.integers(6, size=len(unit)) if kind == "timed" else None
        data = Replicates(unit, value, weight=weight, time=time)
    result = fit(data, aim="past" if kind == "timed" else None)
    assert (value.min() <= result.estimate).all()
    assert (result.estimate <= value.max()).all()
    assert (result.lower < result.upper).all()
