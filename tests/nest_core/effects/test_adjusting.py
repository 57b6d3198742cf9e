"""Controls and factors, as a user meets them."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nest_core import Replicates, Sample, Settings, Tuning, estimate, fit
from nest_core.effects.fitted import FittedEffects
from nest_core.errors import InputError
from nest_core.validation.splitters import later_periods
from support.mixed import crossed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def error(result, truth):
    return np.mean((result.estimate - truth) ** 2)


def coverage(result, truth):
    return np.mean((result.lower <= truth) & (truth <= result.upper))


def of_term(result, term):
    return np.array([effect.estimate for effect in result.effects if effect.term == term])


def some_rows(columns, keep):
    return {
        name: some_rows(column, keep) if isinstance(column, dict) else column[keep]
        for name, column in columns.items()
    }


@pytest.mark.parametrize("method", ["auto", "nest", "group_linear"])
def test_adjusting_finds_the_true_values_and_leaves_raw_alone(method):
    columns, truth = crossed(n_units=300)
    result = fit(Replicates(**columns), method)
    plain = fit(Replicates(columns["unit"], columns["value"]), method)
    assert error(result, truth) < 0.7 * error(plain, truth)
    np.testing.assert_allclose(result.raw, plain.raw)
    assert of_term(result, "grade") == pytest.approx([0.5], abs=0.08)
    assert result.effects[0].centre == pytest.approx(columns["controls"]["grade"].mean())
    assert len(of_term(result, "factor0")) == 60


def test_the_baselines_are_not_adjusted():
    result = fit(Replicates(**crossed()[0]), "raw")
    np.testing.assert_array_equal(result.estimate, result.raw)
    assert result.effects == ()


@pytest.mark.parametrize("family", ["normal", "known_variance"])
def test_intervals_cover_where_most_levels_are_seen_twice(family):
    columns, truth = crossed(n_units=2500, n_levels=(6000,), spread=2)
    assert 0.93 < coverage(fit(Replicates(**columns, family=family), "nest"), truth) < 0.97


def test_intervals_cover_where_each_district_has_its_own_raters():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(1500), 40)
    truth, rater = rng.normal(0, 0.7, 1500), unit // 10 * 3 + rng.integers(3, size=len(unit))
    leniency = rng.normal(size=450)[rater]
    value = truth[unit] + leniency + rng.normal(size=len(unit))
    result = fit(Replicates(unit, value, factors={"rater": rater}), "nest")
    assert 0.92 < coverage(result, truth + leniency.mean()) < 0.98


def test_sparse_levels_do_not_absorb_a_units_drift():
    rng, (unit, time) = np.random.default_rng(0), np.indices((400, 16)).reshape(2, -1)
    path = rng.normal(0, 0.7, (400, 17))
    for period in range(1, 17):
        path[:, period] = 0.9 * path[:, period - 1] + np.sqrt(1 - 0.9**2) * path[:, period]
    rater = rng.integers(3000, size=len(unit))
    value = path[unit, time] + rng.normal(size=3000)[rater] + rng.normal(size=len(unit))
    result = fit(Replicates(unit, value, time=time, factors={"rater": rater}))
    assert 0.91 < coverage(result, path[:, 16]) < 0.98


def test_a_slope_that_is_barely_known_widens_the_intervals_and_says_so():
    rng, unit, covered = np.random.default_rng(0), np.repeat(np.arange(60), 4), []
    for _ in range(20):
        truth, age = rng.normal(0, 0.5, 60), rng.normal(40, 6, 60)[unit] + rng.normal(0, 0.2, 240)
        value = truth[unit] + 0.5 * (age - age.mean()) + rng.normal(size=240)
        result = fit(Replicates(unit, value, controls={"age": age}), "nest")
        covered.append(coverage(result, truth))
    assert np.mean(covered) > 0.88
    assert any("effects are uncertain" in note for note in result.notes)


def test_missing_values_are_counted_and_never_read_as_zero():
    columns, truth = crossed(n_units=400)
    grade, rater = columns["controls"]["grade"], columns["factors"]["factor0"].astype(float)
    grade += 1000
    grade[::4], rater[::10] = np.nan, np.nan
    result = fit(Replicates(**columns | {"factors": {"rater": rater}}), "nest")
    assert f"`grade` is missing in {len(grade[::4]):,} of {len(grade):,} rows" in result.notes[0]
    assert f"`rater` is missing in {len(rater[::10]):,} of" in result.notes[1]
    assert error(result, truth) < 0.3
    assert coverage(result, truth) > 0.92


def test_a_wild_value_has_no_say_in_the_effects():
    columns, _ = crossed()
    wild = fit(Replicates(**columns | {"value": np.append(1e10, columns["value"][1:])}), "nest")
    without = fit(Replicates(**some_rows(columns, columns["unit"] > 0)), "nest")
    np.testing.assert_allclose(of_term(wild, "factor0"), of_term(without, "factor0"), atol=0.01)
    assert "wild value" in wild.notes[0]


def test_a_code_for_missing_in_a_control_is_pointed_out():
    columns, _ = crossed()
    columns["controls"]["grade"][::50] = 999
    assert "`grade`, such as 999" in fit(Replicates(**columns), "nest").notes[0]


@pytest.mark.parametrize("has_kinds", [False, True])
def test_held_out_rows_do_not_change_a_folds_fit(has_kinds):
    columns, _ = crossed(replicates=8)
    time = np.random.default_rng(1).integers(6, size=len(columns["unit"]))
    kinds = {"kind": [f"k{unit % 9}" for unit in columns["unit"]]} if has_kinds else None
    columns["value"] += columns["unit"] % 9

    def fold(change):
        value = columns["value"] + change * (time == 5) * columns["factors"]["factor0"]
        rows = Replicates(**columns | {"value": value}, time=time, covariates=kinds).rows
        effects, adjusted = FittedEffects.fit(Sample.from_rows(rows, Settings()), Settings())
        history = effects.for_training(adjusted).history
        return effects, next(later_periods(history, Settings(horizon=1), 1))

    (effects, one), (other_effects, other) = fold(0), fold(0.1)
    assert effects.adjustment.slopes != other_effects.adjustment.slopes
    assert not np.array_equal(one.held.value, other.held.value)
    for column in ("mean", "variance", "weight"):
        ours, theirs = (getattr(each.kept.summarise(), column) for each in (one, other))
        np.testing.assert_array_equal(ours, theirs)


def test_the_effects_survive_json_and_predict_repeats_the_fit():
    columns, _ = crossed(n_levels=(200,))
    result = fit(data := Replicates(**columns))
    restored = Tuning.from_dict(json.loads(json.dumps(result.tuning.to_dict(), allow_nan=False)))
    again = estimate(Sample.from_rows(data.rows, Settings()), "auto", Settings(), restored)
    np.testing.assert_array_equal(again.estimate, result.estimate)
    assert again.effects == result.effects
    few = result.predict(Replicates(**some_rows(columns, columns["unit"] % 10 == 3)))
    np.testing.assert_allclose(few.estimate, result.estimate[3::10], atol=0.01)


def test_predict_takes_a_new_level_as_typical_but_unsure():
    columns, _ = crossed(n_units=300, n_levels=(20,))
    result = fit(Replicates(**columns), "nest")
    effects, centre = of_term(result, "factor0"), result.effects[0].centre
    rater, unit = np.repeat([effects.argmax(), -5], 20), np.repeat([0, 1], 20)
    value = np.tile(np.linspace(1, 4, 20), 2) + effects.max() * (unit == 0)
    terms = {"controls": {"grade": np.full(40, centre)}, "factors": {"factor0": rater}}
    new = result.predict(Replicates(unit, value, **terms))
    assert new.estimate == pytest.approx([2.5, 2.5], abs=0.2)
    assert np.diff(new.upper - new.lower) > 0.5
    with pytest.raises(InputError, match="`factor0` among the `factors`"):
        result.predict(Replicates(unit, value, controls=terms["controls"]))
    with pytest.raises(InputError, match="the fit lacked it"):
        fit(Replicates(unit, value), "nest").predict(Replicates(unit, value, **terms))


def test_units_that_differ_only_by_case_mix_cannot_be_told_apart():
    rng, unit = np.random.default_rng(1), np.repeat(np.arange(100), 20)
    grade = rng.normal(0, 0.5, 100)[unit] + rng.normal(size=2000)
    data = Replicates(unit, 2 * grade + rng.normal(size=2000), controls={"grade": grade})
    assert fit(data, "nest").verdict.kind == "indistinguishable"


def test_a_batch_does_not_absorb_the_treatment():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(300), 8)
    is_treated, batch = np.tile(np.arange(8) >= 4, 300), np.tile([0, 0, 0, 1, 0, 1, 1, 1], 300)
    truth = rng.normal(1, 1, 300)
    value = rng.normal(0, 5, 300)[unit] + is_treated * truth[unit] + 3 * batch
    value += rng.normal(size=2400)
    result = fit(data := Replicates.contrast(unit, value, is_treated, factors={"batch": batch}))
    assert np.mean(result.raw - truth) == pytest.approx(1.5, abs=0.15)
    assert np.mean(result.estimate - truth) == pytest.approx(0, abs=0.15)
    assert np.diff(of_term(result, "batch")) == pytest.approx([3], abs=0.15)
    assert min(coverage(result, truth), coverage(fit(data, "nest"), truth)) > 0.91


def panel(seed=0):
    """Return 150 units that enter at different times, and 24 periods' shocks."""
    rng = np.random.default_rng(seed)
    unit, time = np.nonzero(np.arange(24) >= rng.integers(0, 20, 150)[:, None])
    truth, shock = rng.normal(0, 0.7, 150), rng.normal(size=24)
    return unit, time, truth[unit] + rng.normal(size=len(unit)), truth, shock


@pytest.mark.parametrize("term", ["control", "same periods", "seasons"])
def test_what_follows_from_the_period_is_taken_out_once(term):
    unit, time, value, truth, shock = panel()
    shock += 2 * (np.arange(24) % 4)
    terms = {
        "control": {"controls": {"weather": shock[time]}},
        "same periods": {"factors": {"day": time}},
        "seasons": {"factors": {"season": time % 4}},
    }[term]
    data = Replicates(unit, value + shock[time], time=time, **terms)
    result = fit(data, aim="past")
    assert error(result, truth + shock[time].mean()) < 0.1
    totals = {
        "control": lambda: of_term(result, "weather") * shock,
        "same periods": lambda: of_term(result, "day"),
        "seasons": lambda: np.tile(of_term(result, "season"), 6),
    }[term]() + of_term(result, "period")
    assert np.std(totals - shock) < 0.2


def test_a_control_is_not_credited_with_the_periods_shocks():
    unit, time, value, _, shock = panel()
    control = shock[time] + np.random.default_rng(1).normal(size=len(unit))
    data = Replicates(unit, value + 3 * shock[time], time=time, controls={"x": control})
    assert of_term(fit(data, "nest"), "x") == pytest.approx([0], abs=0.08)


def test_a_control_such_as_age_is_said_to_hold_the_trend():
    unit, time, value, _, _ = panel()
    result = fit(Replicates(unit, value, time=time, controls={"age": time + unit % 7}), "nest")
    assert "`age` moves in step with time" in result.notes[0]


def test_only_the_window_decides_the_effects():
    unit, time, value, _, _ = panel()
    control = np.random.default_rng(1).normal(size=len(unit))
    value += np.where(time < 18, -1, 1) * control
    data = Replicates(unit, value, time=time, controls={"x": control})
    assert of_term(fit(data, window=6, half_life=3), "x") == pytest.approx([1], abs=0.1)


def test_a_change_of_case_mix_is_not_taken_for_drift():
    unit, time, value, _, _ = panel()
    mix = np.random.default_rng(1).normal(size=(150, 24)).cumsum(axis=1)[unit, time]
    plain, adjusted = (
        fit(Replicates(unit, value + mix, time=time, controls=controls), "nest", half_life="auto")
        for controls in (None, {"mix": mix})
    )
    assert plain.settings.half_life < 3
    assert adjusted.settings.half_life is None


@pytest.mark.parametrize("drifts", [False, True])
def test_a_contrasts_half_life_follows_the_difference_and_not_the_level(drifts):
    rng = np.random.default_rng(0)
    unit, time, side = np.indices((100, 20, 2)).reshape(3, -1)
    walk = rng.normal(size=(100, 20)).cumsum(axis=1)[unit, time]
    value = walk * (side if drifts else 1) + rng.normal(size=len(unit))
    result = fit(Replicates.contrast(unit, value, side, time=time), "nest", half_life="auto")
    assert (result.settings.half_life is not None) == drifts


def test_a_method_that_makes_no_forecast_says_so():
    unit, time, value, _, _ = panel()
    data = Replicates(unit, value, time=time)
    asked, unasked = fit(data, "nest", aim="future"), fit(data, "nest")
    assert asked.aim == unasked.aim == asked.predict(data).aim == "past"
    assert "`nest` makes no forecast" in asked.notes[-1]
    assert not any("forecast" in note for note in unasked.notes)


@settings(max_examples=8)
@given(
    factor=st.sampled_from([1e-9, 1.0, 1e9]),
    shift=st.sampled_from([0, 1e6]),
    seed=st.integers(0, 99),
)
def test_adjusted_statistics_follow_scale_and_location_and_not_order(factor, shift, seed):
    columns, _ = crossed(n_units=30, n_levels=(25, 4), seed=seed)

    def adjusted(columns):
        sample = Sample.from_rows(Replicates(**columns).rows, Settings())
        return FittedEffects.fit(sample, Settings())[1].summary

    changed = some_rows(columns, np.random.default_rng(seed).permutation(len(columns["unit"])))
    changed["value"] = factor * (changed["value"] + shift)
    changed["controls"]["grade"] = (changed["controls"]["grade"] + shift) / factor
    changed["factors"]["factor0"] *= -1
    one, other = adjusted(columns), adjusted(changed)
    np.testing.assert_allclose(other.mean / factor - shift, one.mean, atol=1e-4)
    np.testing.assert_allclose(other.weight, one.weight, rtol=1e-4)


@given(
    st.lists(
        st.tuples(
            *(st.integers(0, most) for most in (6, 2, 3, 1)),
            *(st.sampled_from([0.0, 1.0, 2.0, np.nan]) for _ in range(2)),
        ),
        min_size=4,
        max_size=40,
    ),
    st.sets(st.sampled_from(["time", "is_treatment", "controls", "factors", "covariates"])),
)
def test_any_small_table_gets_finite_estimates_or_a_refusal(table, roles):
    unit, value, time, side, control, level = np.array(table).T
    more = {"time": time, "is_treatment": side, "controls": {"x": control}}
    more |= {"factors": {"z": level}, "covariates": {"kind": [f"k{u % 3}" for u in unit]}}
    try:
        result = fit(Replicates(unit, value, **{role: more[role] for role in roles}), "nest")
    except InputError:
        return
    json.dumps(result.tuning.to_dict(), allow_nan=False)
    assert np.isfinite(result.estimate[result.status != "missing_group"]).all()
    assert not (result.lower > result.upper).any()
