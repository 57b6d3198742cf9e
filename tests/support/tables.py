"""Simulated units-by-replicates tables, with the truth behind them."""

from typing import NamedTuple

import numpy as np

from nest_core import Replicates, Summary


class Table(NamedTuple):
    mean: np.ndarray
    sd: np.ndarray
    values: np.ndarray

    def loss(self, estimate, units=slice(None)):
        return np.mean(((estimate - self.mean) / self.sd)[units] ** 2)


def normal_table(n=600, m=6, seed=5, spread=0.5):
    rng = np.random.default_rng(seed)
    mean, sd = rng.normal(0, spread, n), rng.lognormal(0, 0.5, n)
    return Table(mean, sd, mean[:, None] + sd[:, None] * rng.normal(size=(n, m)))


def replicates(values, timed=False, **more):
    """Return the table's cells that aren't NaN, with the column as the time if `timed`."""
    unit, column = np.nonzero(~np.isnan(values))
    return Replicates(unit, values[unit, column], time=column if timed else None, **more)


def summary(values, **more):
    return Summary(values.mean(axis=1), values.var(axis=1, ddof=1), values.shape[1], **more)
