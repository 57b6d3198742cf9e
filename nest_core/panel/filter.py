"""The Kalman filter of a lasting level and an AR(1) drift, for all units at once.

With its period's shock taken out, a cell of weight W has the value

    level + drift + passing + noise/√W.

An AR(1) process has a tridiagonal inverse covariance, whatever periods are skipped. So the units'
drifts, end to end, are one tridiagonal system, which LAPACK solves in linear time. Each level
then follows from Woodbury's identity.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from nest_core.arrays import Floats
from nest_core.panel.cells import Cells


class Evidence(NamedTuple):
    """All that a unit's cells say, one entry a unit.

    Attributes:
        level, precision: the generalised least squares estimate of the level, and its precision.
        misfit: the generalised sum of squares about `level`.
        log_determinant: of the cells' covariance, given the level.
        drift, pull: the last cell's drift is expected to be `drift` − `pull` × the true level,
        drift_variance: give or take this.
    """

    level: Floats
    precision: Floats
    misfit: Floats
    log_determinant: Floats
    drift: Floats
    pull: Floats
    drift_variance: Floats


class Forecast(NamedTuple):
    """A normal posterior, one entry a unit."""

    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class StateSpace:
    """The model's variances.

    Attributes:
        lasting: of the units' levels, about their prior centres.
        drifting: of the drift.
        memory: the drift's correlation from one period to the next, under 1.
        passing: of what a unit's replicates share for one period only.
        noise: of a replicate of weight one.
    """

    lasting: float
    drifting: float
    memory: float
    passing: float
    noise: float

    def evidence(self, cells: Cells, scale: Floats | None = None) -> Evidence:
        """Filter the cells. `scale` multiplies each unit's `noise` and `passing`."""
        parts = [
            self._evidence(block, None if scale is None else scale[units])
            for units, block in cells.blocks()
        ]
        return parts[0] if len(parts) == 1 else Evidence(*np.concatenate(parts, axis=1))

    def forecast(
        self, evidence: Evidence, centre: Floats | float, wait: Floats, horizon: int = 1
    ) -> Forecast:
        """Return the posterior of level plus drift, averaged over `horizon` periods.

        Args:
            centre: the prior mean of each unit's level.
            wait: the periods from each unit's last cell to the first that is forecast.
        """
        variance = self.lasting / (1 + self.lasting * evidence.precision)
        level = centre + variance * evidence.precision * (evidence.level - centre)
        kept = self.kept(wait, horizon)
        return Forecast(
            level + kept * (evidence.drift - evidence.pull * level),
            (1 - kept * evidence.pull) ** 2 * variance
            + kept**2 * evidence.drift_variance
            + self.drifting * (self.steadiness(horizon) - kept**2),
        )

    def average(self, cells: Cells, evidence: Evidence, centre: Floats | float) -> Forecast:
        """Return the posterior of each unit's weighted mean so far, without its noise."""
        is_seen = cells.count > 0
        noise = self.noise / np.where(is_seen, cells.total_weight, 1)
        weight = evidence.precision / (1 + self.lasting * evidence.precision)
        mean = cells.mean(cells.value) - noise * weight * (evidence.level - centre)
        variance = noise * np.maximum(1 - noise * weight, 0)
        return Forecast(
            np.where(is_seen, mean, centre),
            np.where(is_seen, variance, self.lasting + self.drifting + self.passing),
        )

    def kept(self, wait: Floats, horizon: int) -> Floats:
        """Return the share of a drift that is left, on average, in the periods forecast."""
        return self.memory**wait * float(np.mean(self.memory ** np.arange(horizon)))

    def steadiness(self, horizon: int) -> float:
        """Return the variance of a drift's average over `horizon` periods, over its own."""
        lag = np.arange(1, horizon)
        return float(horizon + 2 * (horizon - lag) @ self.memory**lag) / horizon**2

    def steadiness_so_far(self, cells: Cells) -> Floats:
        """Return the same for each unit's weighted average over its own cells."""
        if not self.drifting or not len(cells):
            return np.ones(cells.n_units)
        return np.concatenate([self._steadiness_so_far(block) for _, block in cells.blocks()])

    def _steadiness_so_far(self, cells: Cells) -> Floats:
        if not len(cells):
            return np.ones(cells.n_units)
        diagonal, beside, _ = self._inverse_covariance(cells, 1.0)
        solved, _ = _solve(diagonal, beside, cells.weight[None])
        return cells.mean(solved[0]) / np.where(cells.count, cells.total_weight, 1)

    def _evidence(self, cells: Cells, scale: Floats | None) -> Evidence:
        precision = 1 / (self.passing + self.noise / cells.weight)
        if scale is not None:
            precision /= cells.spread(scale)
        sides = np.array([precision * cells.value, precision])
        if self.drifting and len(cells):
            diagonal, beside, renewal = self._inverse_covariance(cells, self.drifting)
            drifts, pivots = _solve(diagonal + precision, beside, sides)
            sides -= precision * drifts
            logs = np.log(pivots * renewal / precision)
            last = [cells.last(column) for column in (*drifts, 1 / pivots)]
            last[2][cells.count == 0] = self.drifting
        else:
            logs, last = -np.log(precision), [np.zeros(cells.n_units)] * 3
        score, information = cells.total(sides[0]), cells.total(sides[1])
        level = score / np.where(information > 0, information, 1)
        misfit = np.maximum(cells.total(sides[0] * cells.value) - level * score, 0)
        return Evidence(level, information, misfit, cells.total(logs), *last)

    def _inverse_covariance(self, cells: Cells, variance: float) -> tuple[Floats, Floats, Floats]:
        """Return the drifts' diagonal and off-diagonal, and the variance that is new in each."""
        # Worked out once for each length of gap, and then looked up.
        carried = self.memory ** np.arange(cells.gap.max() + 1)
        carried[0] = 0
        renewal, later = variance * (1 - carried**2), cells.gap[1:]
        diagonal = (1 / renewal).take(cells.gap)
        diagonal[:-1] += (carried**2 / renewal).take(later)
        return diagonal, (-carried / renewal).take(later), renewal.take(cells.gap)


def _solve(diagonal: Floats, beside: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Solve a positive tridiagonal system for each row of `sides`. Also return its pivots."""
    if len(diagonal) == 1:
        return sides / diagonal, diagonal
    pivots, multipliers, _ = dpttrf(diagonal, beside)
    return dpttrs(pivots, multipliers, sides.T)[0].T, pivots
