"""From a sample to rows of counts, with its labels coded as they were in the fit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nest_core.arrays import Floats, Integers, Labels
from nest_core.counts.rows import CountRows
from nest_core.data.factor import Factor, level_names
from nest_core.data.rows import Rows
from nest_core.data.summary import Summary
from nest_core.families.counts import count_family


@dataclass(frozen=True)
class Column:
    """A column of labels: its name, and its levels as text."""

    name: str
    levels: list[str]

    @classmethod
    def of(cls, name: str, factor: Factor) -> Self:
        return cls(name, level_names(factor.levels))

    def codes(self, factor: Factor | None, length: int) -> Integers:
        """Return each entry's place among this column's levels; -1 for a new or missing one."""
        if factor is None:
            return np.full(length, -1)
        if (levels := level_names(factor.levels)) == self.levels:
            return factor.codes
        place = {level: index for index, level in enumerate(self.levels)}
        return np.array([*(place.get(level, -1) for level in levels), -1])[factor.codes]


@dataclass(frozen=True)
class FittedColumns:
    """The columns that a fit read. `periods` is None without two of them."""

    controls: list[str]
    factors: list[Column]
    periods: Column | None
    kinds: list[Column]

    @classmethod
    def of(cls, data: Rows | Summary) -> Self:
        kinds = [Column.of(*named) for named in data.groups.items()]
        if isinstance(data, Summary):
            return cls([], [], None, kinds)
        factors = [Column.of(*named) for named in data.factors.items()]
        periods = _periods(data) if data.n_periods > 1 else None
        return cls(
            list(data.controls),
            factors,
            None if periods is None else Column.of("period", periods),
            kinds,
        )

    @property
    def labels(self) -> list[Column]:
        return self.factors if self.periods is None else [*self.factors, self.periods]

    def read(self, data: Rows | Summary) -> CountRows:
        """Return the rows, or one for each unit of a Summary. An absent column is missing."""
        family = count_family(data.family)
        n_units = len(data.covariates)
        kinds = _table([x.codes(data.groups.get(x.name), n_units) for x in self.kinds], n_units)
        if isinstance(data, Summary):
            rows = CountRows.of(family.totals(data))
            n, squares = len(rows.unit), family.squares(data)[rows.unit]
            controls, labels = (
                np.full((n, len(self.controls)), np.nan),
                np.full((n, len(self.labels)), -1),
            )
            rows = replace(rows, copies=data.count[rows.unit], squares=squares)
            return replace(rows, controls=controls, labels=labels, kinds=kinds)

        n, period = len(data.unit), None
        columns = [x.codes(data.factors.get(x.name), n) for x in self.factors]
        if self.periods is not None:
            columns.append(self.periods.codes(_periods(data), n))
            period = data.period if (columns[-1] < 0).any() else columns[-1]
        copies = np.broadcast_to(1.0, n) if data.multiplicity is None else data.multiplicity
        size = data.weight / family.weight_of_size
        events = family.events(data.value, data.weight, data.multiplicity)
        controls = _table([data.controls.get(x, np.full(n, np.nan)) for x in self.controls], n)
        per_row = (data.unit, events, size, size, copies, period, controls, _table(columns, n))
        return CountRows(family.law, *per_row, data.covariates, kinds)

    def end(self, rows: CountRows) -> int:
        """Return the period after the last, in the codes that `read` gave."""
        if self.periods is None or rows.period is None:
            return 0
        is_known = (rows.labels[:, -1] >= 0).all()
        return len(self.periods.levels) if is_known else int(rows.period.max()) + 1

    def lacking(self, data: Rows | Summary) -> list[str]:
        """Return the names of the fit's columns that `data` doesn't have."""
        own = FittedColumns.of(data)
        has = {*own.controls, *(column.name for column in own.factors + own.kinds)}
        names = [*self.controls, *(column.name for column in self.factors + self.kinds)]
        return [name for name in names if name not in has]


def _periods(rows: Rows) -> Factor | None:
    if rows.period is None:
        return None
    times = np.arange(rows.n_periods) if rows.times is None else rows.times[: rows.n_periods]
    return Factor(rows.period, times)


def _table(columns: list[Floats] | list[Integers], length: int) -> Labels:
    return np.column_stack(columns) if columns else np.empty((length, 0), dtype=int)
