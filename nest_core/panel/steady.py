"""Statistics of rows with a time, for a rule that knows nothing of time.

Such a rule takes all the spread within a unit for noise. Here each unit keeps its mean, but its
variance and weight become what the filter says of the mean's error. The rule then estimates the
unit's true average so far.
"""

from typing import NamedTuple

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary
from nest_core.panel.cells import Cells
from nest_core.panel.filter import StateSpace

_MOST_EFFICIENCY = 100.0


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


def steady_summary(
    rows: Rows, noise: float, average: Average, half_life: float | None
) -> tuple[Summary, Floats]:
    """Return the statistics, and each mean's precision over what its rows' spread implies."""
    summary = rows.summarise()
    discount = noise / (np.where(summary.weight > 0, summary.weight, np.inf) * average.error)
    own = noise * np.maximum(summary.count - 1, 1)
    share = own / (own + np.maximum(average.excess, 0))
    summary = summary if half_life is None else rows.discount(summary, half_life)
    steady = summary.replace(weight=summary.weight * discount, variance=summary.variance * share)
    return steady, np.minimum(discount / share, _MOST_EFFICIENCY)
