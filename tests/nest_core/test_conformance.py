"""What every method owes its users, in every family that it suits."""

import json
from functools import cache

import numpy as np
import pytest

from nest_core import (
    FAMILIES,
    METHODS,
    InputError,
    Replicates,
    Sample,
    Settings,
    Summary,
    Tuning,
    estimate,
    fit,
)
from support.cohorts import N, simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PAIRS = [
    (name, family.name)
    for name, method in METHODS.items()
    for family in FAMILIES.values()
    if family.likelihood in method.likelihoods
]


def pairs(*families, shrinks=False):
    chosen = [
        (method, family)
        for method, family in PAIRS
        if family in (families or FAMILIES) and (METHODS[method].shrinks or not shrinks)
    ]
    return pytest.mark.parametrize(("method", "family"), chosen)


def replicates(family, **options):
    return Replicates(**simulate(family, **options)[0], family=family)


def refit(method, family, **changes):
    """Fit the usual cohort, with a function applied to each of the named columns."""
    columns = simulate(family)[0]
    columns.update({name: change(columns[name]) for name, change in changes.items()})
    return fit(Replicates(**columns, family=family), method)


@cache
def usual(method, family):
    return refit(method, family)


def assert_sound(result, family):
    """Only a unit without a variance may lack an estimate, and then only a ratio."""
    is_excused = np.isin(result.status, ["one_replicate", "zero_variance"]) & (family == "sharpe")
    values = result.estimate[~is_excused]
    assert np.isfinite(values).all()
    assert np.isnan(result.estimate[is_excused]).all()
    assert not FAMILIES[family].is_positive or (values > 0).all()
    assert not (result.precision <= 0).any()
    assert not np.isinf(result.precision).any()
    assert not (result.lower > result.upper).any()
    assert not ((result.probability < 0) | (result.probability > 1)).any()


@pairs()
def test_results_are_finite(method, family):
    assert len(usual(method, family).estimate) == N
    assert_sound(usual(method, family), family)
    assert "not_converged" not in usual(method, family).status


@pairs(shrinks=True)
def test_shrinkage_beats_the_raw_values_where_units_are_alike(method, family):
    result, truth = usual(method, family), FAMILIES[family].to_user(simulate(family)[1])
    assert np.mean((result.estimate - truth) ** 2) < np.mean((result.raw - truth) ** 2)


@pairs()
def test_the_order_of_rows_changes_nothing(method, family):
    def shuffle(column):
        return np.random.default_rng(1).permutation(column)

    shuffled = refit(method, family, unit=shuffle, value=shuffle, weight=shuffle, time=shuffle)
    np.testing.assert_array_equal(shuffled.estimate, usual(method, family).estimate)


@pairs()
def test_the_order_of_units_changes_nothing(method, family):
    backwards = refit(method, family, unit=np.negative)
    np.testing.assert_allclose(backwards.estimate[::-1], usual(method, family).estimate, atol=1e-6)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pairs("normal", "sharpe", "known_variance", "gamma_rate")
def test_estimates_follow_the_scale(method, family, factor):
    reweight = factor**-2 if family == "known_variance" else 1
    scaled = refit(method, family, value=lambda x: factor * x, weight=lambda w: reweight * w)
    power = {"sharpe": 0, "gamma_rate": -1}.get(family, 1)
    for column in ("estimate", "lower", "upper"):
        expected = getattr(usual(method, family), column)
        np.testing.assert_allclose(getattr(scaled, column) / factor**power, expected, atol=1e-3)


@pairs("normal", "known_variance")
def test_estimates_follow_the_location(method, family):
    shifted = refit(method, family, value=lambda x: x + 1e6)
    np.testing.assert_allclose(shifted.estimate - 1e6, usual(method, family).estimate, atol=1e-4)


@pytest.mark.parametrize("n", [1, 2, 4, 7])
@pairs()
def test_tiny_cohorts(method, family, n):
    assert_sound(fit(replicates(family, n=n), method), family)


@pairs()
def test_units_of_few_replicates_or_none_that_differ(method, family):
    columns = simulate(family, n=80, counts=(1, 2, 3, 6, 6, 6))[0]
    columns["value"][columns["unit"] < 8] = columns["value"][0]
    assert_sound(fit(Replicates(**columns, family=family), method), family)


@pairs("binomial", "poisson", "gamma_rate", "gamma_shape", "weibull", shrinks=True)
def test_one_replicate_a_unit_is_enough_where_the_model_gives_the_variance(method, family):
    result = fit(replicates(family, counts=(1,)), method)
    assert_sound(result, family)
    assert result.estimate.std() < 0.9 * result.raw.std()


@pairs("normal", "known_variance", "gamma_rate", "gamma_shape")
def test_identical_units_get_one_estimate(method, family):
    columns = simulate(family, n=30, counts=(4,))[0]
    columns.update(value=2.0 + columns["time"], weight=None)
    result = fit(Replicates(**columns, family=family), method)
    assert_sound(result, family)
    assert np.ptp(result.estimate) < 1e-6


@pairs("normal", "known_variance", "gamma_rate", "gamma_shape")
def test_one_wild_value(method, family):
    assert_sound(refit(method, family, value=lambda x: np.append(1e10, x[1:])), family)


@pairs("known_variance", shrinks=True)
def test_standard_errors_of_zero_and_infinity(method, family):
    columns = simulate(family)[0]
    error = np.append([0, np.inf], columns["weight"][2:] ** -0.5)
    result = fit(Summary.known_variance(np.append([7, 7], columns["value"][2:]), error), method)
    assert list(result.status[:2]) == ["exact", "no_information"]
    assert result.estimate[0] == 7
    assert result.estimate[1] == pytest.approx(result.estimate[2:].mean(), abs=0.2)


@pairs()
def test_predict_repeats_the_fit_on_any_of_its_units(method, family):
    columns = simulate(family)[0]
    few = {name: column[columns["unit"] < 5] for name, column in columns.items()}
    predicted = usual(method, family).predict(Replicates(**few, family=family))
    np.testing.assert_allclose(predicted.estimate, usual(method, family).estimate[:5], atol=1e-8)


@pairs()
def test_predict_takes_new_units(method, family):
    new = replicates(family, n=40, counts=(1, 2, 5, 30), seed=2)
    assert_sound(usual(method, family).predict(new), family)


@pairs()
def test_the_tuning_survives_json_to_the_bit(method, family):
    result = usual(method, family)
    plain = result.tuning.to_dict()
    assert_plain(plain)
    restored = Tuning.from_dict(json.loads(json.dumps(plain, allow_nan=False)))
    assert restored == result.tuning
    sample = Sample.from_rows(replicates(family).rows, Settings())
    again = estimate(sample, method, Settings(), restored)
    np.testing.assert_array_equal(again.estimate, result.estimate)


def assert_plain(value):
    assert type(value) in (dict, list, str, int, float, bool, type(None))
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            assert_plain(item)


@pytest.mark.parametrize(
    ("method", "family"), [(m, f) for m in METHODS for f in FAMILIES if (m, f) not in PAIRS]
)
def test_a_family_that_does_not_suit_is_refused(method, family):
    with pytest.raises(InputError, match="doesn't suit"):
        fit(replicates(family, n=5), method)
