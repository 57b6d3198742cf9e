"""H hits in N trials: a value of arcsin √((H + ¼)/(N + ½)) and a weight of 4N."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nest_core.arrays import Floats, as_column, require
from nest_core.families.family import Family


def arcsine(hits: Floats, trials: Floats) -> Floats:
    """Return arcsin √((H + ¼)/(N + ½)), whose variance is close to 1/(4N)."""
    return np.arcsin(np.sqrt(np.clip((hits + 0.25) / (trials + 0.5), 0, 1)))


class Binomial(Family):
    """The target is arcsin √p, and users see p."""

    nominal_variance = 1.0

    def encode(self, *columns: Any) -> tuple[Floats, Floats]:
        hits = as_column(columns[0], "hits")
        trials = as_column(columns[1], "trials", len(hits))
        require(~((hits < 0) | (hits > trials)), hits, "hits", "between zero and `trials`")
        return arcsine(hits, trials), 4 * trials

    def to_user(self, values: Floats) -> Floats:
        return np.sin(np.clip(values, 0, np.pi / 2)) ** 2

    def from_user(self, values: Floats) -> Floats:
        return np.arcsin(np.sqrt(np.clip(values, 0, 1)))

    def pool(self, value: Floats, weight: Floats, total: Callable[[Floats], Floats]) -> Floats:
        trials = weight / 4
        return arcsine(total(self.to_user(value) * (trials + 0.5) - 0.25), total(trials))
