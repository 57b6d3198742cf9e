"""From rows to each unit's totals: offsets taken out, and the rows' dispersion allowed for."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from nest_core.arrays import Floats
from nest_core.counts.dispersion import Dispersion, Scatter
from nest_core.counts.offsets import Offsets
from nest_core.counts.rows import CountRows
from nest_core.likelihoods.counts import Counts, RoughPrior


class NetRows(NamedTuple):
    """Rows without their offsets, each unit's rough rate, and its `Dispersion.excess`."""

    rows: CountRows
    likely: Floats
    excess: Floats


@dataclass(frozen=True)
class Pooling:
    """How rows are pooled.

    Attributes:
        is_forecast: whether differences between a unit's periods are noise, as they are for its
            future. For its past they are part of the average, and only those within periods are.
    """

    offsets: Offsets | None
    rough: RoughPrior
    dispersion: Dispersion
    is_forecast: bool

    @classmethod
    def fit(cls, rows: CountRows, horizon: int | None) -> tuple[Self, NetRows]:
        """Return the pooling for a forecast so far ahead, or for none, and the rows under it."""
        has_offsets = rows.controls.size or rows.labels.size
        offsets = Offsets.fit(rows, horizon) if has_offsets else None
        rows = _without(offsets, rows, horizon is not None)
        pooling = cls(offsets, RoughPrior.fit(rows.totals()), Dispersion(), horizon is not None)
        likely, scatter = pooling._compare(rows)
        pooling = replace(pooling, dispersion=Dispersion.fit(scatter))
        if pooling.dispersion:
            # Without the dispersion, the rough prior took the rows' luck for the units' spread.
            totals = pooling.totals(NetRows(rows, likely, 0 * likely))
            pooling = replace(pooling, rough=RoughPrior.fit(totals))
        return pooling, pooling._net(rows, scatter)

    def net(self, rows: CountRows) -> NetRows:
        """Return any rows without their offsets; for a forecast, one a unit and period."""
        rows = _without(self.offsets, rows, self.is_forecast)
        return self._net(rows, self._compare(rows)[1])

    def totals(self, net: NetRows, half_life: float | None = None) -> Counts:
        recency = net.rows.recency(half_life) if half_life and net.rows.period is not None else 1.0
        return self.dispersion.pool(*net, recency)

    def _compare(self, rows: CountRows) -> tuple[Floats, Scatter]:
        """Return each unit's rough rate, and the scatter of the rows that should agree."""
        likely = self.rough.rates(rows.totals())
        if self.is_forecast or rows.period is None:
            return likely, Scatter.of(rows, likely)
        cell = rows.cell_codes()
        unit = rows.unit[np.flatnonzero(np.diff(cell, prepend=-1))]
        scatter = Scatter.of(rows.grouped(cell, len(unit)), likely[unit])
        return likely, scatter._replace(group=unit[scatter.group])

    def _net(self, rows: CountRows, scatter: Scatter) -> NetRows:
        excess = self.dispersion.excess(scatter, rows.n_units)
        totals = self.dispersion.pool(rows, self.rough.rates(rows.totals()), excess)
        return NetRows(rows, self.rough.rates(totals), excess)


def _without(offsets: Offsets | None, rows: CountRows, is_forecast: bool) -> CountRows:
    rows = rows if offsets is None else offsets.remove(rows)
    return rows.cells() if is_forecast and rows.period is not None else rows
