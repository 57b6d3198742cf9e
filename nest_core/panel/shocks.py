"""What all units share in a period."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from nest_core.arrays import Floats
from nest_core.panel.cells import Cells
from nest_core.priors.optimiser import ramp

_ROUNDS = 3
_TINY = 1e-9


@dataclass(frozen=True)
class Shocks:
    """Each period's effect, as a difference from the average period.

    Attributes:
        centre: the value of the average unit in the average period.
        weight: of all of a period's cells.
        growth: of a unit's loading on the shocks, with its level. Where shocks are in proportion
            to the level it is 1/centre (Tukey's one degree of freedom for non-additivity).
    """

    centre: float
    effect: Floats
    weight: Floats
    growth: float = 0.0

    @classmethod
    def fit(cls, cells: Cells, n_periods: int) -> Self:
        """Fit crossed random effects of units and periods, with variances by moments.

        Units are fitted too, so that a period isn't credited with who was seen in it. Periods
        are shrunk, so that one with few cells isn't credited with their luck.
        """
        weight = np.bincount(cells.period, cells.weight, n_periods).astype(float)
        centre = float(np.average(cells.value, weights=cells.weight))
        value = cells.value - centre
        effect: Floats = np.zeros(n_periods)
        if np.count_nonzero(weight) < 2 or not value.any():
            return cls(centre, effect, weight)
        table = csr_array((cells.weight, cells.period, cells.edges), (cells.n_units, n_periods))
        sums = _Sums(cells, value, table, weight)
        for _ in range(_ROUNDS):
            effect = sums.refit(effect)
        shocks = cls(centre, effect - np.average(effect, weights=weight), weight)
        return replace(shocks, growth=shocks._fit_growth(cells))

    def loadings(self, cells: Cells, effect: Floats) -> Floats:
        """Return each unit's multiple of the shocks, which are `effect` on the cells' calendar."""
        return np.maximum(1 + self.growth * self._levels(cells, effect), 0)

    def _levels(self, cells: Cells, effect: Floats) -> Floats:
        # A few cells say little of a level, least of all one wild one.
        distance = cells.mean(cells.value - effect[cells.period]) - self.centre
        return distance * np.maximum(cells.count - 1, 0) / (cells.count + 1)

    def _fit_growth(self, cells: Cells) -> float:
        """Return its least-squares estimate, as far as it is clear of its standard error."""
        shock = self.effect[cells.period]
        term, rest = (x - cells.spread(cells.mean(x)) for x in (shock, cells.value - shock))
        term *= cells.spread(self._levels(cells, self.effect))
        if not (size := cells.weight @ term**2) > 0:
            return 0.0
        growth = float(cells.weight @ (term * rest) / size)
        scores = cells.weight * term * (rest - growth * term) / size
        variance = max(
            float(np.sum(np.bincount(cluster, scores) ** 2))
            for cluster in (cells.unit, cells.period)
        )
        # Few periods' clusters understate the error, which is at least that of independent cells.
        variance += float(cells.weight @ rest**2 / len(cells) / size)
        return growth * float(ramp(abs(growth) / (variance**0.5 or 1), 2, 4))


class _Sums:
    """The normal equations, with the units' effects eliminated."""

    def __init__(self, cells: Cells, value: Floats, table: csr_array, weight: Floats) -> None:
        weighted = cells.weight * value
        self.table, self.n_cells = table, len(cells)
        self.unit_weight, self.period_weight = cells.total_weight, weight
        self.by_unit = cells.total(weighted)
        self.by_period = np.bincount(cells.period, weighted, len(weight))
        self.squares = float(weighted @ value)
        self.n_fitted = 0.0

    def refit(self, effect: Floats) -> Floats:
        """Estimate the variances given `effect`, and return the effects given those."""
        table, is_seen = self.table, self.unit_weight > 0
        own = self.by_unit - table @ effect
        weight = np.where(is_seen, self.unit_weight, np.inf)
        left = self.squares - 2 * effect @ self.by_period + self.period_weight @ effect**2
        degrees = self.n_cells - is_seen.sum() - self.n_fitted
        noise = (left - own @ (own / weight)) / degrees if degrees >= 1 else left / self.n_cells
        noise = max(float(noise), _TINY * self.squares / self.n_cells)
        between = _excess(own[is_seen], weight[is_seen], noise)
        gain = between / (noise + between * self.unit_weight)

        net = self.by_period - table.T @ (gain * own)
        is_held = self.period_weight > 0
        variance = _excess(net[is_held], self.period_weight[is_held], noise)
        if not variance:
            self.n_fitted = 0.0
            return np.zeros_like(effect)
        ridge = noise / variance
        self.n_fitted = float(np.sum(self.period_weight / (self.period_weight + ridge))) - 1

        def multiply(x: Floats) -> Floats:
            shared = table.T @ (gain * (table @ x))
            return self.period_weight * x - shared + ridge * (x - x.mean())

        shape, diagonal = (len(effect),) * 2, self.period_weight + ridge
        return cg(
            LinearOperator(shape, multiply, dtype=float),
            self.by_period - table.T @ (gain * self.by_unit),
            effect,
            rtol=1e-8,
            maxiter=60,
            M=LinearOperator(shape, lambda x: x / diagonal, dtype=float),
        )[0]


def _excess(total: Floats, weight: Floats, noise: float) -> float:
    """Return the variance between groups, by DerSimonian and Laird's moments."""
    squares = total @ (total / weight) - total.sum() ** 2 / weight.sum()
    size = weight.sum() - weight @ weight / weight.sum()
    return max(float(squares - (len(total) - 1) * noise) / size, 0.0) if len(total) > 1 else 0.0
