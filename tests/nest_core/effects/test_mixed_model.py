"""The effects against a dense mixed model, and against least squares."""

import numpy as np
import pytest

from nest_core import Replicates, Sample, Settings, Summary
from nest_core.effects.adjustment import Adjustment
from nest_core.effects.kinds import KindEffects
from support.mixed import crossed, dense_mixed_model


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("n_levels", [(3,), (40,), (250,), (150, 100)])
def test_effects_variances_and_intervals_match_a_dense_mixed_model(n_levels, is_weighted):
    columns, _ = crossed(n_levels=n_levels)
    unit, grade, factors = columns["unit"], columns["controls"]["grade"], columns["factors"]
    weight = np.random.default_rng(1).uniform(1 - is_weighted / 2, 1, len(unit))
    usual = (np.bincount(unit, weight * grade) / np.bincount(unit, weight))[unit]
    fixed = np.column_stack([np.ones(len(unit)), grade - usual, usual])
    dense = dense_mixed_model(columns["value"], fixed, [unit, *factors.values()], weight)

    rows = Replicates(**columns, weight=weight).rows
    fitted = Adjustment.fit(rows)
    assert fitted.slopes[0].slope == pytest.approx(dense.effects[0][1], abs=0.005)
    assert fitted.noise * fitted.covariance.item() == pytest.approx(dense.doubts[0][1], rel=0.08)
    assert fitted.noise == pytest.approx(dense.noise, rel=0.05)
    theirs = zip(factors.values(), dense.effects[2:], dense.variances[1:], strict=True)
    for levels, (codes, effect, variance) in zip(fitted.factors, theirs, strict=True):
        centred = effect - np.average(effect[codes], weights=weight)
        np.testing.assert_allclose(levels.effect, centred, atol=0.06)
        assert levels.variance * fitted.noise == pytest.approx(variance, rel=0.08)

    # Shrunk by the dense model's normal prior, the adjusted statistics give its units' effects.
    units = fitted.apply(rows).summarise()
    precision = units.weight / dense.noise
    doubt = 1 / (1 / dense.variances[0] + precision)
    between = np.column_stack([np.ones(len(units)), usual[np.unique(unit, return_index=True)[1]]])
    root = np.sqrt(precision * doubt)
    trend = between @ np.linalg.lstsq(between * root[:, None], units.mean * root, rcond=None)[0]
    np.testing.assert_allclose(
        doubt * precision * (units.mean - trend), dense.effects[1], atol=0.03
    )
    np.testing.assert_allclose(doubt, dense.given_fixed[: len(units)], rtol=0.1)
    pooled = np.nansum(units.variance * (units.count - 1)) / np.sum(units.count - 1)
    assert pooled == pytest.approx(dense.noise, rel=0.05)


def test_slopes_are_those_of_least_squares_with_a_constant_a_unit_on_the_complete_rows():
    columns, _ = crossed(n_levels=())
    unit, grade = columns["unit"], columns["controls"]["grade"].copy()
    is_known = np.random.default_rng(2).random(len(unit)) < 0.7
    design = np.column_stack([grade, np.eye(unit.max() + 1)[unit]])[is_known]
    slope = np.linalg.lstsq(design, columns["value"][is_known], rcond=None)[0][0]
    columns["controls"]["grade"][~is_known] = np.nan
    assert Adjustment.fit(Replicates(**columns).rows).slopes[0].slope == pytest.approx(slope)


def test_summary_rows_give_the_effects_of_the_replicates_that_they_stand_for():
    columns, _ = crossed(n_units=40)
    n = len(columns["unit"])
    noise = np.random.default_rng(3).normal(size=(n, 3))
    values, unit = columns["value"][:, None] + noise, columns["unit"]

    def terms(repeats):
        return {
            role: {name: np.repeat(column, repeats) for name, column in columns[role].items()}
            for role in ("controls", "factors")
        }

    each = Replicates(np.repeat(unit, 3), values.ravel(), **terms(3)).rows
    spread = values.std(axis=1, ddof=1)
    pooled = Replicates(unit, values.mean(axis=1), count=3, standard_deviation=spread, **terms(1))
    one, other = (Adjustment.fit(rows).apply(rows).summarise() for rows in (each, pooled.rows))
    for column in ("mean", "variance", "count", "weight"):
        np.testing.assert_allclose(getattr(one, column), getattr(other, column), rtol=0.01)


@pytest.mark.parametrize("n_kinds", [(4,), (70,), (30, 12)])
def test_kinds_match_a_dense_mixed_model(n_kinds):
    rng = np.random.default_rng(4)
    n, error = 200, rng.uniform(0.3, 1, 200)
    codes = [np.unique(rng.integers(k, size=n), return_inverse=True)[1] for k in n_kinds]
    value = sum(rng.normal(size=n)[each] for each in codes) + rng.normal(0, np.hypot(0.5, error))
    dense = dense_mixed_model(value, np.ones((n, 1)), [np.arange(n), *codes], error**-2, noise=1)

    labels = {str(index): [f"k{k:03}" for k in each] for index, each in enumerate(codes)}
    kinds = KindEffects.fit(Sample(Summary.known_variance(value, error, covariates=labels)))
    assert kinds.variance == pytest.approx(dense.variances[0], abs=0.03)
    for levels, each, effect in zip(kinds.columns, codes, dense.effects[2:], strict=True):
        np.testing.assert_allclose(levels.effect, effect - effect[each].mean(), atol=0.03)


def test_what_is_said_of_a_units_kind_is_free_of_its_own_value():
    rng = np.random.default_rng(5)
    kind = np.repeat(np.arange(300), 2)
    value = rng.normal(size=300)[kind] + rng.normal(size=600)

    def hearsay(first):
        data = Replicates(
            np.arange(600),
            np.append(first, value[1:]),
            covariates={"kind": [f"k{k}" for k in kind]},
            family="known_variance",
        )
        return KindEffects.fit(Sample.from_rows(data.rows, Settings())).fitted.effect[:2]

    own, its_mates = hearsay(1.0) - hearsay(-1.0)
    assert abs(own) < 0.03
    assert its_mates > 0.7
