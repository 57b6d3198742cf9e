"""Weighing forecasts, which have no likelihood, by their misses in backtests."""

from itertools import product

import numpy as np

from nest_core.arrays import Floats, Integers
from nest_core.priors.optimiser import ramp

_STEPS = 6


def stack(misses: Floats, unit: Integers, backtest: Integers, prices: Floats) -> Floats:
    """Return the posterior mean of the weights on (forecasts, entries) standardised misses.

    The weights lie on a grid of the simplex, with a prior of exp(−prices·weights). The evidence
    against each blend is its excess loss over the best one's, in standard errors clustered by unit
    or by backtest. Halfway to the best, a blend has a quarter of the excess and half the error.
    """
    steps = [each for each in product(range(_STEPS + 1), repeat=len(misses)) if sum(each) == _STEPS]
    grid = np.array(steps) / _STEPS
    pairs = (grid[:, :, None] * grid[:, None]).reshape(len(grid), -1)
    products = (misses[:, None] * misses).reshape(pairs.shape[1], -1)
    losses = pairs @ products.sum(axis=1)
    pairs, products = (
        pairs - pairs[np.argmin(losses)],
        products - products.mean(axis=1, keepdims=True),
    )

    def variance(cluster: Integers) -> Floats:
        sums = np.array([np.bincount(cluster, row) for row in products])
        return np.sum(pairs @ (sums @ sums.T) * pairs, axis=1)

    # One or two backtests can't show how much the periods differ.
    n = len(np.unique(backtest))
    variances = np.maximum(variance(unit), variance(backtest) * n / max(n - 1, 1)) * (1 + 6 / n**2)
    logs = -2 * (losses - losses.min()) ** 2 / (np.abs(variances) + 1e-12) - grid @ prices
    # A blend that misses by many times as much has a large error too, and mustn't hide in it.
    logs -= 10 * (n - 1) * np.log((losses + 1e-12) / (losses.min() + 1e-12))
    weights = np.exp(logs - logs.max()) @ grid
    weights *= ramp(weights / weights.sum(), 0.01, 0.03)
    return weights / weights.sum()
