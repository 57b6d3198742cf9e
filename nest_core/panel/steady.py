"""Rows with a time, made fit for a rule that knows nothing of time.

Such a rule takes all the spread within a unit for noise. Here each unit keeps its mean and the
shape of its replicates, but their spread and weight become what the model says of the mean's
error. The rule then estimates the unit's true average so far.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats, Integers
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample
from nest_core.panel.cells import BLOCK, Cells
from nest_core.panel.filter import StateSpace


class Average(NamedTuple):
    """What the model says of each unit's weighted mean.

    Attributes:
        variance: of its true value, about the prior centre.
        error: the variance of the mean about that.
        excess: the squares within the unit that are expected beyond those of the noise.
    """

    variance: Floats
    error: Floats
    excess: Floats


def describe_average(model: StateSpace, cells: Cells, is_passing_real: bool) -> Average:
    """`is_passing_real` counts a unit's good and bad periods as true, and not as luck."""
    weight = np.where(cells.count, cells.total_weight, np.min(cells.weight, initial=1) * 1e-12)
    steadiness = model.steadiness_so_far(cells)
    concentration = cells.mean(cells.weight) / weight
    passing = model.passing * concentration
    return Average(
        model.lasting + model.drifting * steadiness + is_passing_real * passing,
        model.noise / weight + (not is_passing_real) * passing,
        weight * (model.drifting * (1 - steadiness) + model.passing - passing),
    )


def steady_sample(rows: Rows, noise: float, average: Average, half_life: float | None) -> Sample:
    """Return the sample without its time. With a half-life it has statistics, and no rows."""
    summary = rows.summarise()
    discount = noise / (np.where(summary.weight > 0, summary.weight, np.inf) * average.error)
    own = noise * np.maximum(summary.count - 1, 1)
    share = own / (own + np.maximum(average.excess, 0))
    steady = summary.replace(weight=summary.weight * discount, variance=summary.variance * share)
    if half_life is not None:
        recent = rows.discount(steady, half_life)
        return Sample(steady, recent.replace(weight=recent.weight * discount))
    mean = summary.mean[rows.unit]
    stretch = np.sqrt(share / np.where(discount > 0, discount, 1))[rows.unit]
    rows = replace(
        rows,
        value=mean + stretch * (rows.value - mean),
        weight=rows.weight * discount[rows.unit],
        squares=None if rows.squares is None else rows.squares * share[rows.unit],
        period=None,
        times=None,
        controls={},
        factors={},
        groups={},
    )
    return Sample(steady, history=rows.where(_by_value(rows)))


def _by_value(rows: Rows) -> Integers:
    """Return the order by unit and value. Short sorts stay in the cache."""
    cuts = np.unique([0, *np.searchsorted(rows.unit, rows.unit[::BLOCK]), len(rows.unit)])
    order = np.empty(len(rows.unit), dtype=int)
    for first, stop in pairwise(cuts):
        by_value = np.argsort(rows.value[first:stop])
        unit = rows.unit[first:stop][by_value] - rows.unit[first]
        # NumPy sorts small integers by radix.
        unit = unit.astype(np.min_scalar_type(unit.max()))
        order[first:stop] = first + by_value[np.argsort(unit, kind="stable")]
    return order
