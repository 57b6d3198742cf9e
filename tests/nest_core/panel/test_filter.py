"""The filter against dense Gaussian algebra, and its fit against the values simulated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from nest_core.panel import cells as cells_module
from nest_core.panel.cells import Cells
from nest_core.panel.filter import StateSpace
from nest_core.panel.likelihood import fit_state_space

PERIODS = 9


def sparse_cells(rng, n=6):
    """Units that enter, leave and skip periods; some have one cell, or none."""
    unit, period = np.nonzero(rng.random((n, PERIODS)) < rng.random((n, 1)))
    return Cells.pool(unit, period, rng.normal(size=len(unit)), rng.uniform(0.2, 5, len(unit)), n)


def any_model(rng):
    lasting, drifting, passing = rng.exponential(size=3) * (rng.random(3) < 0.8)
    return StateSpace(lasting, drifting, rng.uniform(0, 0.999), passing, rng.uniform(0.1, 2))


def covariance(model, periods):
    return model.lasting + model.drifting * model.memory ** abs(periods[:, None] - periods)


def condition(joint, noise, values, average, centre):
    """The posterior of an average of states, of which the first are seen with noise."""
    seen = len(values)
    gain = np.linalg.solve(joint[:seen, :seen] + np.diag(noise), joint[:seen] @ average)
    return centre + gain @ (values - centre), average @ joint @ average - gain @ joint[
        :seen
    ] @ average


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10_000), st.integers(1, 4))
def test_the_filter_is_the_dense_gaussian_posterior(seed, horizon):
    rng = np.random.default_rng(seed)
    cells, model, centre = sparse_cells(rng), any_model(rng), rng.normal(size=6)
    scale = rng.uniform(0.5, 2, 6)
    wait = PERIODS - cells.last(cells.period)
    future = model.forecast(model.evidence(cells, scale), centre, wait, horizon)
    past = model.average(cells, model.evidence(cells), centre)
    for i in range(6):
        own = cells.unit == i
        periods, values, weight = cells.period[own], cells.value[own], cells.weight[own]
        joint = covariance(model, np.append(periods, PERIODS + np.arange(horizon)))
        ahead = np.append(np.zeros(len(periods)), np.full(horizon, 1 / horizon))
        noise = scale[i] * (model.passing + model.noise / weight)
        expected = condition(joint, noise, values, ahead, centre[i])
        assert (future.mean[i], future.variance[i]) == pytest.approx(expected, abs=1e-8)
        if own.any():
            joint = covariance(model, periods) + model.passing * np.eye(len(periods))
            share = weight / weight.sum()
            expected = condition(joint, model.noise / weight, values, share, centre[i])
            assert (past.mean[i], past.variance[i]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_the_evidence_gives_the_dense_likelihood(seed):
    rng = np.random.default_rng(seed)
    cells, model = sparse_cells(rng), any_model(rng)
    evidence, steadiness = model.evidence(cells), model.steadiness_so_far(cells)
    inflation = 1 + model.lasting * evidence.precision
    deviance = evidence.misfit + evidence.level**2 * evidence.precision / inflation
    deviance += evidence.log_determinant + np.log(inflation) + cells.count * np.log(2 * np.pi)
    for i in np.unique(cells.unit):
        own = cells.unit == i
        joint, share = (
            covariance(model, cells.period[own]),
            cells.weight[own] / cells.total_weight[i],
        )
        noise = np.diag(model.passing + model.noise / cells.weight[own])
        expected = -2 * multivariate_normal(cov=joint + noise).logpdf(cells.value[own])
        assert deviance[i] == pytest.approx(expected)
        assert model.lasting + model.drifting * steadiness[i] == pytest.approx(
            share @ joint @ share
        )


def test_the_block_size_changes_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    cells, model = sparse_cells(rng, 200), StateSpace(1, 1, 0.8, 0.2, 1)
    scale = rng.uniform(1, 2, 200)
    whole = model.evidence(cells, scale)
    monkeypatch.setattr(cells_module, "BLOCK", 7)
    np.testing.assert_allclose(model.evidence(cells, scale), whole, atol=1e-12)


def test_replicates_in_a_period_are_pooled():
    unit, period = np.array([0, 0, 0, 2]), np.array([1, 1, 4, 1])
    cells = Cells.pool(unit, period, np.array([1.0, 4, 7, 9]), np.array([2.0, 1, 1, 1]), 3)
    assert (list(cells.value), list(cells.weight)) == ([2, 7, 9], [3, 1, 1])
    assert (list(cells.squares), list(cells.degrees)) == ([6, 0, 0], [1, 0, 0])
    assert (list(cells.count), list(cells.gap)) == ([2, 0, 1], [0, 3, 0])


def simulate(model, n=2500, periods=12, replicates=2):
    rng = np.random.default_rng(1)
    states = rng.multivariate_normal(np.zeros(periods), covariance(model, np.arange(periods)), n)
    states += rng.normal(0, model.passing**0.5, states.shape)
    unit, period = np.repeat(np.nonzero(rng.random(states.shape) < 0.8), replicates, axis=1)
    value = states[unit, period] + rng.normal(0, model.noise**0.5, len(unit))
    return Cells.pool(unit, period, value, np.ones(len(unit)), n)


@pytest.mark.parametrize(("replicates", "noise"), [(2, None), (1, 2.0)])
def test_the_fit_finds_the_variances(replicates, noise):
    model = StateSpace(1.0, 1.5, 0.7, 0.5, 2.0)
    found = fit_state_space(simulate(model, replicates=replicates), noise=noise)
    assert vars(found) == pytest.approx(vars(model), rel=0.08, abs=0.15)


def test_steady_units_get_no_drift():
    found = fit_state_space(simulate(StateSpace(1.0, 0, 0, 0, 2.0), replicates=1))
    assert (found.drifting, found.passing) == pytest.approx((0, 0), abs=0.01)
    assert (found.lasting, found.noise) == pytest.approx((1, 2), rel=0.08)
