"""Crossed designs, and the mixed model solved densely by restricted maximum likelihood."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize


def crossed(n_units=120, replicates=5, n_levels=(60,), spread=1.0, seed=0):
    """Return rows with a control that goes with the units' true values, and crossed factors."""
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(n_units), rng.geometric(1 / replicates, n_units))
    n, own = len(unit), rng.normal(0, 0.7, n_units)
    grade = 5 + own[unit] + rng.normal(size=n)
    offset, factors = 0.5 * grade, {}
    for index, size in enumerate(n_levels):
        codes = np.unique(rng.integers(size, size=n), return_inverse=True)[1]
        factors[f"factor{index}"] = codes
        offset = offset + rng.normal(0, spread, size)[codes]
    value = own[unit] + offset + rng.normal(size=n)
    columns = {"unit": unit, "value": value, "controls": {"grade": grade}, "factors": factors}
    return columns, own + offset.mean()


def dense_mixed_model(value, fixed, factors, weight=1.0, noise=None):
    """Solve Henderson's equations at the best variances. A `noise` that is given is known."""
    blocks = [np.eye(codes.max() + 1)[codes] for codes in factors]
    sizes, p = [block.shape[1] for block in blocks], fixed.shape[1]
    design = np.hstack([fixed, *blocks])
    gram, right = (design.T * weight) @ design, design.T @ (weight * value)

    def solved(logs):
        matrix = gram + np.diag(np.append(np.zeros(p), np.repeat(np.exp(-logs), sizes)))
        effects = np.linalg.solve(matrix, right)
        squares = value @ (weight * value) - effects @ right
        return matrix, effects, squares, noise or squares / (len(value) - p)

    def deviance(logs):
        matrix, _, squares, variance = solved(logs)
        logs_of_determinants = np.linalg.slogdet(matrix)[1] + logs @ sizes
        return squares / variance + (len(value) - p) * np.log(variance) + logs_of_determinants

    logs = minimize(deviance, np.zeros(len(sizes)), method="L-BFGS-B").x
    matrix, effects, _, variance = solved(logs)
    cuts = np.cumsum([p, *sizes[:-1]])
    return SimpleNamespace(
        noise=variance,
        variances=variance * np.exp(logs),
        effects=np.split(effects, cuts),
        given_fixed=variance * np.diag(np.linalg.inv(matrix[p:, p:])),
        doubts=np.split(variance * np.diag(np.linalg.inv(matrix)), cuts),
    )
