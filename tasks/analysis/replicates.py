"""The study's units and rows in temporary tables, and as the arrays that the estimators take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nest_core import Factor, Rows, cores
from nestflow import sql
from nestflow.tasks.analysis.columns import Columns, by_cohort, fetch
from nestflow.tasks.database import Connection
from nestflow.tasks.ingest import Ingested
from nestflow.tasks.ingest.schema import stored_columns
from nestflow.tasks.study import Study

_STAGED = "staging.observations"
_UNUSED = {
    **{"weight": "1", "multiplicity": "1", "squares": "0"},
    **dict.fromkeys(("hits", "trials", "events"), "null"),
}
"""The value of each column that a study may lack."""


def has_plain_rows(study: Study) -> bool:
    """Tell whether every row is one replicate of weight one. Such rows sum alike in any order."""
    return _UNUSED.keys().isdisjoint(stored_columns(study.source, study.binding, False))


def stats_query(study: Study, rows: str, keys: str) -> str:
    """Return the query for the statistics of `rows` by `keys`."""
    name = "plain_stats" if has_plain_rows(study) else "unit_stats"
    return sql.load(f"statistics/{name}", rows=rows, keys=keys)


class Roster:
    """The table `units`: every unit's number, and what describes it."""

    def __init__(
        self, connection: Connection, study: Study, ingested: Ingested, has_totals: bool
    ) -> None:
        is_used = {
            "covariates": ingested.covariates,
            "groups": ingested.groups,
            "periods_per_year": study.binding.model.is_ratio,
        }
        parts = {name: f"any_value({name})" if used else "null" for name, used in is_used.items()}
        parts["label"] = "arg_max(label, (period, label))" if study.source.label else "null"
        rows = "totals" if has_totals and not any(is_used.values()) else _STAGED
        connection.execute(sql.load("statistics/1_units", rows=rows, **parts))

        def column(expression: str) -> NDArray[Any]:
            return fetch(connection, f"select {expression} as x from units order by unit_id")["x"]

        sizes = fetch(connection, "select cohort, count(*) as n from units group by 1 order by 1")
        self.cohorts, self.largest_cohort = sizes["cohort"], int(sizes["n"].max(initial=0))
        self.n_large_cohorts = int(np.sum(sizes["n"] >= cores.MANY_UNITS))
        self.cohort_ids = np.repeat(np.arange(len(self.cohorts), dtype=np.int32), sizes["n"])
        self.covariates = np.empty((len(self.cohort_ids), len(ingested.covariates)))
        for place in range(len(ingested.covariates)):
            self.covariates[:, place] = column(f"coalesce(covariates[{place + 1}], 'nan')")
        self._groups = {}
        for place, name in enumerate(ingested.groups, 1):
            levels, code = _code(connection, f"group_{place}", f"groups[{place}]", "units")
            self._groups[name] = Factor(column(code), levels)

    def groups(self, unit_ids: NDArray[Any], among: NDArray[Any]) -> dict[str, Factor]:
        """Return some units' label covariates, with the levels that the units `among` have."""
        return {
            name: _trimmed(group[among])[np.searchsorted(among, unit_ids)]
            for name, group in self._groups.items()
        }


class RowStore:
    """The view `replicates`. It takes long to make, so it waits until someone asks for rows."""

    def __init__(
        self,
        connection: Connection,
        study: Study,
        ingested: Ingested,
        roster: Roster,
        in_order: bool = True,
    ) -> None:
        self._connection, self._study, self._roster = connection, study, roster
        self._calendar, self._binding = ingested.calendar, study.binding
        self._in_order, self._is_made = in_order, False
        self._levels: dict[int, NDArray[Any]] = {}
        self._extras: dict[str, str] = {}

    def make(self) -> None:
        """Make the view, unless it is there."""
        if self._is_made:
            return
        study = self._study
        self._extras, tallies = self._extra_columns(), self._binding.tallies
        # A weight that is always 1 would slow the sort.
        has_weights = "weight" in stored_columns(study.source, study.binding, False)
        used = ({"weight": "weight"} if has_weights else {}) | self._extras
        used |= {name: name for name in (*tallies, "events") if tallies}
        unused = {name: f"{value}::double" for name, value in _UNUSED.items() if name not in used}
        order = ", ".join(["order by unit_id, period, value", *used]) if self._in_order else ""
        parts = {"used": _listed(used), "unused": _listed(unused), "order": order}
        self._connection.execute(sql.load("statistics/2_replicates", **parts))
        self._is_made = True

    def periods(self) -> list[int]:
        """Return the periods that have rows, in order."""
        query = f"select distinct period from {_STAGED} order by period"
        return fetch(self._connection, query)["period"].tolist()

    def between(self, start: int, stop: int) -> dict[int, tuple[NDArray[Any], Rows]]:
        """Return each cohort's rows in some periods, after the numbers of the units they have."""
        assert self._in_order
        self.make()
        names = ", ".join(["unit_id", "period", "value", "weight", *self._extras])
        query = f"select {names} from replicates where period >= {start} and period < {stop}"
        columns = fetch(self._connection, query)
        columns["cohort_id"] = self._roster.cohort_ids[columns["unit_id"]]
        return {cohort_id: self._rows(part) for cohort_id, part in by_cohort(columns).items()}

    def _extra_columns(self) -> dict[str, str]:
        """Return the SQL for what else the rows carry, in the order that `nest_core` sorts by."""
        source, binding = self._study.source, self._binding
        summed = ("multiplicity", "squares")
        columns = {name: name for name in summed if getattr(binding, name) != _UNUSED[name]}
        if self._study.contrast:
            columns["is_treatment"] = "is_treatment"
        for place in range(len(source.factors), 0, -1):
            name, label = f"factor_{place}", f"factors[{place}]"
            self._levels[place], columns[name] = _code(self._connection, name, label, _STAGED)
        for place in range(len(source.controls), 0, -1):
            columns[f"control_{place}"] = f"coalesce(controls[{place}], 'nan')"
        return columns

    def _rows(self, columns: Columns) -> tuple[NDArray[Any], Rows]:
        # Codes count only the units, periods and levels at hand, so other rows leave no trace.
        is_first = np.diff(columns["unit_id"], prepend=-1) > 0
        seen, source = columns["unit_id"][is_first], self._study.source
        period = times = None
        if self._calendar:
            distinct = np.unique(columns["period"])
            period = np.searchsorted(distinct, columns["period"])
            times = np.array([self._calendar.label(each) for each in distinct])
        return seen, Rows(
            np.cumsum(is_first) - 1,
            columns["value"],
            columns["weight"],
            period,
            self._roster.covariates[seen],
            self._binding.model,
            times,
            columns.get("multiplicity"),
            columns.get("squares"),
            {str(name): columns[f"control_{i}"] for i, name in enumerate(source.controls, 1)},
            {
                str(name): _trimmed(Factor(columns[f"factor_{i}"], self._levels[i]))
                for i, name in enumerate(source.factors, 1)
            },
            self._roster.groups(seen, seen),
            columns.get("is_treatment"),
        )


def _listed(columns: dict[str, str]) -> str:
    return "".join(f"{expression} as {name}, " for name, expression in columns.items())


def _code(connection: Connection, name: str, label: str, rows: str) -> tuple[NDArray[Any], str]:
    """Return a column's labels in order, and the SQL for each one's place; -1 if it is missing."""
    distinct = f"select distinct {label} as level from {rows} where level is not null"
    places = "select level, (row_number() over (order by level) - 1)::integer as code"
    connection.execute(f"create temp table {name}s as {places} from ({distinct}) order by code")
    levels = fetch(connection, f"select level from {name}s")["level"]
    return levels, f"coalesce((select code from {name}s where level = {label}), -1)"


def _trimmed(factor: Factor) -> Factor:
    """Drop the levels that no entry has."""
    is_present = np.zeros(len(factor.levels) + 1, dtype=bool)
    is_present[factor.codes] = True
    # The last place stands for a missing label.
    code = np.append(np.cumsum(is_present[:-1]) - 1, -1)
    return Factor(code[factor.codes], factor.levels[is_present[:-1]])
