"""Covariates that are labels."""

import json

import numpy as np
import pytest

from nest_core import InputError, Replicates, Summary, fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def population(n, n_kinds, between=1.0, within=0.3, seed=0):
    """Return kinds of very unequal sizes, and the units' true values."""
    rng, chance = np.random.default_rng(seed), 1 / np.arange(1, n_kinds + 1)
    kind = rng.choice(n_kinds, n, p=chance / chance.sum())
    truth = rng.normal(0, between, n_kinds)[kind] + rng.normal(0, within, n)
    return kind, np.array([f"k{k}" for k in kind], dtype=object), truth


def test_intervals_cover_in_small_kinds_large_ones_and_without_a_label():
    kind, label, truth = population(4000, 1200)
    label[::10] = None
    value = truth + np.random.default_rng(1).normal(0, 0.7, 4000)
    result = fit(Summary.known_variance(value, 0.7, covariates={"genre": label}))
    is_covered, size = (result.lower <= truth) & (truth <= result.upper), np.bincount(kind)[kind]
    for units in (size <= 2, size > 30, slice(None, None, 10)):
        assert 0.92 < is_covered[units].mean() < 0.98
    np.testing.assert_allclose(result.probability > 0.975, result.lower > result.threshold)
    assert "`genre` is missing for 400 of 4,000 units" in result.notes[0]
    np.testing.assert_array_equal(result.raw, value)


def make(family, truth, rng, **more):
    """Return the replicates, and the units' targets."""
    unit = np.repeat(np.arange(len(truth)), 24 if family == "sharpe" else 6)
    noise, rate, side = rng.normal(size=len(unit)), np.exp(truth / 2), np.arange(len(unit)) % 2
    more = {name: {"genre": label[unit]} for name, label in more.items()}
    if family == "contrast":
        return Replicates.contrast(unit, truth[unit] * side + noise, side, **more), truth
    if family == "gamma_rate":
        return Replicates.gamma_rate(unit, rng.gamma(2, 1 / rate[unit]), 2, **more), rate
    if family == "sharpe":
        return Replicates.sharpe(unit, truth[unit] / 4 + noise, **more), truth / 4
    return Replicates(unit, truth[unit] + 2 * noise, **more), truth


@pytest.mark.parametrize("family", ["normal", "sharpe", "gamma_rate", "contrast"])
def test_kinds_help_in_every_family(family):
    _, label, truth = population(400, 20)
    plain, target = make(family, truth, np.random.default_rng(1))
    labelled, _ = make(family, truth, np.random.default_rng(1), covariates=label)
    result = fit(labelled)
    errors = [np.mean((each.estimate - target) ** 2) for each in (result, fit(plain))]
    assert errors[0] < 0.7 * errors[1]
    assert np.mean((result.lower <= target) & (target <= result.upper)) > 0.9
    assert {effect.level for effect in result.effects} == set(label)
    json.dumps(result.tuning.to_dict(), allow_nan=False)
    np.testing.assert_allclose(result.predict(labelled).estimate, result.estimate)


def test_labels_that_mean_nothing_cost_nothing():
    _, label, truth = population(1000, 400, between=0, within=1)
    value = truth + np.random.default_rng(1).normal(size=1000)
    labelled, plain = (
        np.mean((fit(Summary.known_variance(value, 1, covariates=c)).estimate - truth) ** 2)
        for c in ({"genre": label}, None)
    )
    assert labelled < 1.02 * plain


def test_one_far_unit_keeps_its_value_and_leaves_its_kind_alone():
    kind, label, truth = population(500, 20)
    value = truth + np.random.default_rng(1).normal(0, 0.5, 500)
    far = np.flatnonzero(kind == 15)[0]
    before, after = (
        fit(Summary.known_variance(each, 0.5, covariates={"genre": label})).estimate
        for each in (value, value + 25 * (np.arange(500) == far))
    )
    assert after[far] == pytest.approx(value[far] + 25, abs=0.5)
    assert np.delete(np.abs(after - before), far).max() < 0.3


def test_a_new_unit_gets_its_kinds_value_and_a_new_kind_the_wholes():
    kind, label, truth = population(600, 30)
    value = truth + np.random.default_rng(1).normal(0, 0.5, 600)
    result = fit(Summary.known_variance(value, 0.5, covariates={"genre": label}))
    new = result.predict(Summary.known_variance([0, 0], np.inf, covariates={"genre": ["k0", "?"]}))
    assert new.estimate == pytest.approx([truth[kind == 0].mean(), truth.mean()], abs=0.15)
    assert np.divide(*(new.upper - new.lower)) < 0.5
    with pytest.raises(InputError, match="`genre` among the `covariates`"):
        result.predict(Summary.known_variance([0], 1))
