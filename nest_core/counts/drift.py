"""Units that drift: the state-space filter for means, on working responses of the link."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.counts.dispersion import Dispersion
from nest_core.counts.prior import RatePrior
from nest_core.counts.rows import CountRows
from nest_core.counts.totals import Counts
from nest_core.panel.cells import Cells
from nest_core.panel.filter import StateSpace
from nest_core.panel.likelihood import fit_state_space, regress_levels

_MOST_CELLS = 30_000
_NEGLIGIBLE = 1e-3


class RateForecast(NamedTuple):
    """The rate to expect, the totals and rate so far, and the variance that the drift adds."""

    rate: Floats
    counts: Counts
    so_far: Floats
    variance: Floats


@dataclass(frozen=True)
class Drift:
    """The filter, and a flexible prior that mends its normal one.

    Attributes:
        slopes: of the levels' centre, on a constant, the covariates and the kind's effect.
        so_far: the prior of a unit's average rate so far. Like `Recent`'s, it ignores size.
    """

    model: StateSpace
    slopes: Floats
    so_far: RatePrior
    dispersion: Dispersion

    @classmethod
    def fit(
        cls, rows: CountRows, kind: Floats | None, dispersion: Dispersion, seed: int
    ) -> Self | None:
        """Fit rows that are one a unit and period. Return None if the units don't drift.

        In sparse counts a real drift is seldom significant, and intervals without it are too
        narrow. So the likeliest one is kept, however weak the evidence.
        """
        if np.bincount(rows.unit).max() < 3:
            return None
        rows, counts = _unbatched(rows, kind, dispersion)
        so_far = RatePrior.fit(counts, seed, by_size=False)
        cells = _working(rows, so_far.estimate(counts)[0], dispersion.unevenness)
        design = _design(so_far, counts)
        model = fit_state_space(cells, design, seed, _MOST_CELLS, noise=1.0, clear=0.0)
        if model.drifting <= _NEGLIGIBLE * model.lasting:
            return None
        return cls(
            model, regress_levels(model, model.evidence(cells), design)[0], so_far, dispersion
        )

    def forecast(
        self, rows: CountRows, kind: Floats | None, end: int, horizon: int
    ) -> RateForecast:
        """Forecast each unit's mean rate over `horizon` periods, from period `end` on.

        The filter and the flexible prior both estimate the average so far. The forecast moves by
        their difference, which vanishes where counts are large.
        """
        (rows, counts), law, model = _unbatched(rows, kind, self.dispersion), rows.law, self.model
        rate, centre = self.so_far.estimate(counts)[0], _design(self.so_far, counts) @ self.slopes
        cells = _working(rows, rate, 0)
        past = model.average(cells, model.evidence(cells), centre)
        cells = _working(rows, rate, self.dispersion.unevenness)
        wait = np.maximum(end - cells.last(cells.period), 1)
        future = model.forecast(model.evidence(cells), centre, wait, horizon)
        spread = future.variance + model.passing - past.variance
        link = law.link(rate) + future.mean - past.mean + law.skew(rate) * spread / 2
        forecast = law.rate(np.clip(link, *law.link_range))
        return RateForecast(forecast, counts, rate, np.maximum(future.variance - past.variance, 0))


def _unbatched(
    rows: CountRows, kind: Floats | None, dispersion: Dispersion
) -> tuple[CountRows, Counts]:
    """Return the rows with each batch of events counting as one, and the units' plain totals."""
    weight = Dispersion(dispersion.batching).weights(rows, np.zeros(1))
    return rows.weighted(weight), replace(rows.totals(), kind=kind)


def _design(prior: RatePrior, counts: Counts) -> Floats:
    kind = [] if counts.kind is None else [counts.kind[:, 0]]
    return np.column_stack([np.ones(len(counts)), prior.covariates(counts.sides[:, 1:]), *kind])


def _working(rows: CountRows, rate: Floats, unevenness: float) -> Cells:
    """Return each cell's link and its precision, to first order about the cell's likely rate."""
    assert rows.period is not None
    law, around = rows.law, rate[rows.unit]
    if unevenness:
        a, b = law.prior(law.link(around), np.array(1 / unevenness))
        around = law.mean(a + rows.events, b + law.rest(rows.events, rows.size))
    weight = rows.size * law.variance(around)
    value = law.link(around) + (rows.events - rows.size * around) / weight
    return Cells(rows.unit, rows.period, value, weight, *np.zeros((2, rows.n_units)))
