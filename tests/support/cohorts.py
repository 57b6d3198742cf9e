"""A simulated cohort of any family."""

import numpy as np

from nest_core import FAMILIES
from nest_core.families import arcsine

N = 120


def simulate(family, n=N, counts=(5, 6, 8), seed=0):
    """Return the columns of n units' rows on the model's scale, and the units' targets."""
    rng = np.random.default_rng(seed)
    count = rng.choice([1] if family == "known_variance" else counts, n)
    unit = np.repeat(np.arange(n), count)
    time = np.concatenate([np.arange(m) for m in count])
    weight, spread = np.ones(len(unit)), rng.uniform(0.7, 1.5, n)
    truth = rng.normal(0, 0.3, n)
    if family == "binomial":
        trials, truth = rng.integers(20, 60, len(unit)), 0.55 + truth / 10
        value = arcsine(rng.binomial(trials, np.sin(truth[unit]) ** 2), trials)
        weight = 4.0 * trials
    elif family == "poisson":
        weight, truth = rng.uniform(0.5, 2, len(unit)), 2 * np.exp(truth)
        value = rng.poisson(weight * truth[unit]) / weight
    elif family == "gamma_shape":
        truth = 3 * np.exp(truth / 2)
        value = rng.gamma(truth[unit])
    elif FAMILIES[family].is_positive:
        truth, weight = np.exp(truth), weight * (2 if family == "gamma_rate" else 1)
        value = rng.gamma(weight, 1 / (weight * truth[unit]))
    else:
        value = rng.normal(truth[unit], spread[unit])
        weight = spread**-2 if family == "known_variance" else weight
        truth = truth / spread if family == "sharpe" else truth
    return {"unit": unit, "value": value, "weight": weight, "time": time}, truth
