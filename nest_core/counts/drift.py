"""Units that drift: the state-space filter for means, on working responses of the link."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.counts.dispersion import Dispersion
from nest_core.counts.pooling import NetRows
from nest_core.panel.cells import Cells
from nest_core.panel.filter import StateSpace
from nest_core.panel.likelihood import fit_state_space, regress_levels

_MOST_CELLS = 30_000


@dataclass(frozen=True)
class Drift:
    """The filter's model.

    Attributes:
        slopes: of the levels' centre, on a constant and the link of the flexible prior's mean.
        correction: what the link needs added for the filter to expect the events that were seen.
    """

    model: StateSpace
    slopes: Floats
    correction: float

    @classmethod
    def fit(
        cls, net: NetRows, dispersion: Dispersion, rate: Floats, prior_rate: Floats, seed: int
    ) -> Self | None:
        """Return the model, or None if the units don't clearly drift.

        `rate` and `prior_rate` are each unit's posterior and prior mean, were there no drift.
        """
        law, cells = net.rows.law, _working(net, dispersion, rate)
        if cells.count.max() < 3:
            return None
        typical = float(np.mean(law.link(prior_rate)))
        design = np.column_stack([np.ones(len(rate)), law.link(prior_rate) - typical])
        model = fit_state_space(cells, design, seed, _MOST_CELLS, noise=1.0)
        if not model.drifting:
            return None
        slopes, _ = regress_levels(model, model.evidence(cells), design)
        slopes[0] -= slopes[1] * typical
        return cls(model, slopes, 0.0)

    def forecast(
        self,
        net: NetRows,
        dispersion: Dispersion,
        rate: Floats,
        prior_rate: Floats,
        end: int,
        horizon: int,
    ) -> tuple[Floats, Floats]:
        """Return each unit's mean rate from period `end` on, and the variance of its link."""
        law, cells = net.rows.law, _working(net, dispersion, rate)
        centre = self.slopes[0] + self.slopes[1] * law.link(prior_rate)
        wait = np.maximum(end - net.rows.last_period(), 1).astype(float)
        link, variance = self.model.forecast(self.model.evidence(cells), centre, wait, horizon)
        link = link + law.skew(law.rate(link)) * (variance + self.model.passing) / 2
        return law.rate(np.clip(link, *law.link_range)), variance + self.model.passing / horizon


def _working(net: NetRows, dispersion: Dispersion, rate: Floats) -> Cells:
    """Return each cell's link, to first order about its likely rate, and the precision of that."""
    rows, law = net.rows, net.rows.law
    assert rows.period is not None
    rows = rows.weighted(Dispersion(dispersion.batching).weights(rows, rate[rows.unit]))
    around = rate[rows.unit]
    if dispersion.unevenness:
        a, b = law.prior(law.link(around), np.array(1 / dispersion.unevenness))
        around = law.mean(a + rows.events, b + law.rest(rows.events, rows.size))
    weight = rows.size * law.variance(around)
    value = law.link(around) + (rows.events - rows.size * around) / weight
    return Cells(rows.unit, rows.period, value, weight, *np.zeros((2, rows.n_units)))
