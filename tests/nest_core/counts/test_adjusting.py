"""Counts with a time, with controls and factors, and with labels as covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from nest_core import Replicates, Sample, Settings, fit, tune
from nest_core.families import arcsine
from nest_core.likelihoods.count_laws import BINOMIAL, POISSON
from nest_core.model import validation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
families = pytest.mark.parametrize("family", ["binomial", "poisson"])
LAWS = {"binomial": BINOMIAL, "poisson": POISSON}


def draw(family, rng, size, link):
    rate = LAWS[family].rate(link)
    return rng.binomial(size, rate) if family == "binomial" else rng.poisson(size * rate)


def coverage(result, truth):
    return np.mean((result.lower <= truth) & (truth <= result.upper))


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def effects_of(result, term):
    return np.array([effect.estimate for effect in result.effects if effect.term == term])


def panel(family, size=200, drift=0.3, shock=0.3, n=600, periods=12, seed=0):
    """Return units that enter, leave and skip periods, their links, and the shocks.

    The links have one more period than the rows, and leave the shocks out.
    """
    rng = np.random.default_rng(seed)
    link = np.empty((periods + 1, n))
    link[0] = rng.normal(0, drift, n)
    for period in range(periods):
        link[period + 1] = 0.85 * link[period] + rng.normal(0, drift * np.sqrt(1 - 0.85**2), n)
    link += rng.normal(-3, 0.4, n)
    shocks, first = rng.normal(0, shock, periods), rng.integers(-6, periods - 2, n)
    age = np.arange(periods)[:, None] - first
    time, unit = np.nonzero(
        (age == 1) | (age >= 0) & (age < 14) & (rng.random(age.shape) < 0.85) | (age == 6)
    )
    sizes = np.ceil(size * rng.lognormal(0, 0.5, len(unit))).astype(int)
    events = draw(family, rng, sizes, link[time, unit] + shocks[time])
    return pd.DataFrame({"unit": unit, "time": time, "events": events, "size": sizes}), link, shocks


def timed(family, rows):
    return Replicates.of(family, rows.unit, rows.events, rows["size"], time=rows.time)


def at_the_level_of(result, law, link):
    """Intervals leave out what all units share, so the truth is moved to the estimates' level."""
    return law.rate(link + np.log(result.estimate.mean() / law.rate(link).mean()))


@families
@pytest.mark.parametrize("size", [10, 200, 5000])
def test_intervals_cover_the_next_period_under_drift_and_shocks(family, size):
    covered = []
    # Whether a drift shows in sparse counts is partly luck.
    for seed in range(3 if size == 10 else 1):
        rows, link, _ = panel(family, size, n=1200, seed=seed)
        result = fit(timed(family, rows))
        covered.append(coverage(result, at_the_level_of(result, LAWS[family], link[-1])))
    assert result.aim == "future"
    assert (0.92 if size == 10 else 0.93) < np.mean(covered) < 0.97


@families
@pytest.mark.parametrize("size", [10, 200, 2000])
def test_intervals_cover_the_average_so_far(family, size):
    rows, link, shocks = panel(family, size, n=1200)
    result, law = fit(timed(family, rows), aim="past"), LAWS[family]
    usual = logsumexp(shocks[rows.time], b=rows["size"] / rows["size"].sum())
    weight = rows["size"] * np.exp(shocks[rows.time])
    events = weight * law.rate(link[rows.time, rows.unit] + usual)
    truth = np.bincount(rows.unit, events) / np.bincount(rows.unit, weight)
    assert result.aim == "past"
    assert 0.93 < coverage(result, truth) < 0.97


@families
def test_each_aim_is_best_at_its_own_question(family):
    rows, link, shocks = panel(family, drift=0.5)
    future, past = (fit(timed(family, rows), aim=aim) for aim in ("future", "past"))
    law = LAWS[family]
    active = rows.unit[rows.time == rows.time.max()]
    misses = [np.var((law.link(result.estimate) - link[-1])[active]) for result in (future, past)]
    assert misses[0] < 0.8 * misses[1]
    assert future.verdict.validation.scheme == "later periods"
    assert past.verdict.validation.scheme == "random replicates"
    assert past.estimate @ np.bincount(rows.unit, rows["size"]) == pytest.approx(
        rows.events.sum(), rel=0.02
    )
    found = effects_of(future, "period")
    np.testing.assert_allclose(found - found.mean(), shocks - shocks.mean(), atol=0.12)
    np.testing.assert_array_equal(future.raw, past.raw)


@families
def test_a_unit_is_not_credited_with_the_periods_that_it_was_seen_in(family):
    rng = np.random.default_rng(0)
    first, level = rng.integers(0, 18, 500), rng.normal(-4, 0.2, 500)
    unit, time = np.repeat(np.arange(500), 3), (first[:, None] + np.arange(3)).ravel()
    events = draw(family, rng, np.full(1500, 2000), level[unit] + 0.1 * time)
    result = fit(Replicates.of(family, unit, events, 2000, time=time))
    assert np.corrcoef(result.raw, first)[0, 1] > 0.8
    assert abs(np.corrcoef(result.estimate, first)[0, 1]) < 0.25
    assert np.median(result.estimate) == pytest.approx(LAWS[family].rate(-4 + 2.0), rel=0.12)


@families
def test_a_half_life_is_obeyed(family):
    rows = panel(family, size=5000, drift=0.5, shock=0)[0]
    result = fit(timed(family, rows), half_life=0.01)
    last = rows.sort_values("time").groupby("unit").last()
    assert "drift" not in result.tuning.blend
    assert np.corrcoef(result.estimate, last.events / last["size"])[0, 1] > 0.99


def test_a_backtest_is_fitted_on_earlier_periods_alone(monkeypatch):
    rows, guesses, trial = panel("poisson", n=150)[0], [], validation._forecast
    monkeypatch.setattr(
        validation, "_forecast", lambda *split: guesses.append(trial(*split)) or guesses[-1]
    )
    changed = rows.assign(events=np.where(rows.time == 11, rows.events[::-1], rows.events))
    for table in (rows, changed):
        tune(Sample.from_rows(timed("poisson", table).rows, Settings()), "auto", Settings())
    before, after = guesses[0].scored, guesses[len(guesses) // 2].scored
    assert not np.array_equal(before.held_out, after.held_out)
    np.testing.assert_array_equal(before.estimate, after.estimate)


@families
def test_predict_places_a_few_units_among_the_periods_of_the_fit(family):
    rows = panel(family, n=300)[0]
    result = fit(timed(family, rows))
    early = rows[rows.groupby("unit").time.transform("max") < 10]
    assert result.tuning.blend["filter"] > 0
    predicted = result.predict(timed(family, early))
    np.testing.assert_allclose(predicted.estimate, result.estimate[predicted.unit])
    assert np.isfinite(result.predict(timed(family, rows.assign(time=rows.time + 5))).upper).all()
    assert np.isfinite(result.predict(timed(family, rows).summary()).upper).all()


def case_mix(family, n=300, each=60, seed=0):
    """Return one-trial rows in which the better units get the harder cases."""
    rng = np.random.default_rng(seed)
    unit, level = np.repeat(np.arange(n), each), rng.normal(-2, 0.4, n)
    severity = rng.normal(-1.5 * (level[unit] + 2), 1)
    events = draw(family, rng, np.ones(n * each, dtype=int), level[unit] + 0.7 * severity)
    return unit, events, severity, level


@families
def test_a_control_is_taken_out_with_its_slope_from_within_units(family):
    unit, events, severity, level = case_mix(family)
    result = fit(Replicates.of(family, unit, events, 1, controls={"severity": severity}))
    assert effects_of(result, "severity") == pytest.approx([0.7], abs=0.05)
    assert np.corrcoef(result.raw, level)[0, 1] < 0.1
    assert np.corrcoef(result.estimate, level)[0, 1] > 0.65
    assert 0.92 < coverage(result, at_the_level_of(result, LAWS[family], level)) < 0.98
    assert result.estimate.mean() == pytest.approx(events.mean(), rel=0.15)


def test_a_poisson_slope_is_that_of_the_conditional_likelihood():
    unit, events, severity, _ = case_mix("poisson", n=50)
    x, y = severity.reshape(50, -1), events.reshape(50, -1)
    best = minimize(lambda b: y.sum(1) @ logsumexp(b * x, axis=1) - b[0] * np.sum(x * y), [0]).x
    result = fit(Replicates.poisson(unit, events, controls={"severity": severity}))
    assert effects_of(result, "severity") == pytest.approx(best, abs=1e-3)


def test_a_missing_control_is_not_read_as_zero():
    unit, events, severity, _ = case_mix("binomial")
    gappy = np.where(np.arange(len(unit)) % 5, severity + 100, np.nan)
    result = fit(Replicates.binomial(unit, events, controls={"severity": gappy}))
    slope, if_missing = effects_of(result, "severity")
    assert slope == pytest.approx(0.7, abs=0.06)
    assert abs(if_missing) < 0.4


@families
def test_raters_are_taken_out_and_sparse_ones_shrunk(family):
    rng = np.random.default_rng(0)
    level, harshness = rng.normal(-1.5, 0.4, 400), np.sort(rng.normal(0, 0.8, 300))
    unit = np.repeat(np.arange(400), 40)
    rater = np.clip(rng.uniform(0, 300, 400)[unit] + rng.normal(0, 60, len(unit)), 0, 299).astype(
        int
    )
    size = rng.integers(1, 4, len(unit))
    events = draw(family, rng, size, level[unit] + harshness[rater])
    rows = Replicates.of(family, unit, events, size, factors={"rater": rater})
    result, plain = fit(rows), fit(Replicates.of(family, unit, events, size))
    truth = at_the_level_of(result, LAWS[family], level)
    assert error(result.estimate, truth) < 0.35 * error(plain.estimate, truth)
    assert 0.92 < coverage(result, truth) < 0.98
    assert np.polyfit(effects_of(result, "rater"), harshness, 1)[0] == pytest.approx(1, abs=0.12)
    np.testing.assert_allclose(result.predict(rows).estimate, result.estimate)
    assert '"rater"' in result.predict(Replicates.of(family, unit, events, size)).notes[-1]


def test_shifted_trials_keep_the_likelihoods_score_and_information():
    from nest_core.counts.reading import FittedColumns

    rng = np.random.default_rng(0)
    offset, link = rng.normal(0, 1, 200_000), -0.4
    hits = rng.binomial(3, expit(link + offset))
    data = Replicates.binomial(np.arange(len(hits)), hits, 3).rows
    rows = replace(
        FittedColumns.of(data).read(data),
        unit=np.zeros(len(hits), int),
        covariates=np.empty((1, 0)),
    )
    right, wrong = (rows.shifted(offset, expit([x])).totals() for x in (link, link + 1))
    assert wrong.raw == pytest.approx(expit(link), abs=0.003)
    information = 3 * BINOMIAL.variance(expit(link + offset)).sum()
    assert right.size * BINOMIAL.variance(expit(link)) == pytest.approx(information, rel=0.005)


@families
@pytest.mark.parametrize("n_kinds", [5, 300])
def test_a_unit_is_pulled_toward_its_own_kind(family, n_kinds):
    rng = np.random.default_rng(0)
    kind, means = rng.integers(0, n_kinds, 1500), np.linspace(-4.2, -1.8, n_kinds)
    link, size = rng.normal(means[kind], 0.25), rng.integers(10, 150, 1500)
    events, truth = draw(family, rng, size, link), LAWS[family].rate(link)
    is_known = np.arange(1500) % 50 > 0
    labels = np.where(is_known, [f"k{k:03}" for k in kind], None)
    rows = Replicates.of(family, np.arange(1500), events, size, covariates={"genre": labels})
    result, plain = fit(rows), fit(Replicates.of(family, np.arange(1500), events, size))
    assert error(result.estimate, truth) < 0.75 * error(plain.estimate, truth)
    assert 0.91 < coverage(result, truth) < 0.98
    assert (
        np.corrcoef(effects_of(result, "genre")[:n_kinds], means[np.unique(kind[is_known])])[0, 1]
        > 0.85
    )


def test_a_label_that_means_nothing_does_no_harm():
    rng = np.random.default_rng(0)
    truth = rng.gamma(4, 0.5, 1000)
    events, unit = rng.poisson(truth), np.arange(1000)
    plain = fit(Replicates.poisson(unit, events))
    for n_kinds in (2, 400):
        labels = np.char.add("k", rng.integers(0, n_kinds, 1000).astype(str))
        result = fit(Replicates.poisson(unit, events, covariates=labels))
        assert error(result.estimate, truth) < 1.03 * error(plain.estimate, truth)


def test_batting_up_to_2011_predicts_2012_with_no_half_life(real_data):
    rows = pd.read_csv(real_data / "batting.csv").query("AB > 0")
    past = rows[rows.year < 2012]
    result = fit(Replicates.binomial(past.id, past.H, past.AB, time=past.year), min_replicates=5)
    seasons = rows.groupby(["id", "year"])[["H", "AB"]].sum().reset_index("year")
    ours = pd.Series(result.model_estimate, result.unit).dropna()
    held = seasons[(seasons.year == 2012) & seasons.index.isin(ours.index)]
    last = seasons[seasons.year < 2012].groupby("id").last().loc[held.index]
    rate, noise = held.H / held.AB, 1 / (4 * held.AB)

    def metrics(guess):
        squared = (arcsine(held.H, held.AB) - guess) ** 2
        as_rate = (rate - np.sin(guess) ** 2) ** 2 - rate * (1 - rate) / held.AB
        return np.sum([squared - noise, squared / noise, as_rate], axis=1)

    assert (
        metrics(ours[held.index]) / metrics(arcsine(last.H, last.AB)) <= [0.29, 0.61, 0.40]
    ).all()


def test_units_that_are_seen_in_one_period_each_are_checked_by_thinning():
    rng = np.random.default_rng(0)
    events, time = rng.poisson(rng.gamma(4, 0.5, 600)), np.arange(600) % 5
    result = fit(Replicates.poisson(np.arange(600), events, time=time))
    assert result.verdict.kind == "better"
    assert "data hidden at random" in result.notes[-1]
