"""The study's units and rows in temporary tables, and as the arrays that the estimators take."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nest_core import Factor, Rows
from nestflow import sql
from nestflow.tasks.analysis.columns import Columns, by_cohort, fetch
from nestflow.tasks.database import Connection
from nestflow.tasks.ingest import Ingested
from nestflow.tasks.study import Study

_UNUSED = {"hits": "null", "trials": "null", "events": "null", "multiplicity": "1", "squares": "0"}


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
        rows = "totals" if has_totals and not any(is_used.values()) else "staging.observations"
        connection.execute(sql.load("statistics/2_units", rows=rows, **parts))

        def column(expression: str) -> NDArray[Any]:
            return fetch(connection, f"select {expression} as x from units order by unit_id")["x"]

        sizes = fetch(connection, "select cohort, count(*) as n from units group by 1 order by 1")
        self.cohorts, self.largest_cohort = sizes["cohort"], int(sizes["n"].max(initial=0))
        self.covariates = np.empty((int(sizes["n"].sum()), len(ingested.covariates)))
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
    """The view `replicates`. Sorting takes long, so it waits until someone asks for rows."""

    def __init__(
        self, connection: Connection, study: Study, ingested: Ingested, roster: Roster
    ) -> None:
        self._connection, self._study, self._roster = connection, study, roster
        self._calendar = ingested.calendar
        self._levels: list[NDArray[Any]] = []
        self._extras: list[str] = []

    @cached_property
    def periods(self) -> list[int]:
        """The periods that have rows, in order. Asking for them makes the tables."""
        connection, source, binding = self._connection, self._study.source, self._study.binding
        used = {}
        for name in ("multiplicity", "squares"):
            if getattr(binding, name) != _UNUSED[name]:
                used[name] = name
        if self._study.contrast:
            used["is_treatment"] = "is_treatment"
        # In the order by which `nest_core` sorts them.
        for place in range(len(source.factors), 0, -1):
            name = f"factor_{place}"
            levels, used[name] = _code(
                connection, name, f"factors[{place}]", "staging.observations"
            )
            self._levels.insert(0, levels)
        for place in range(len(source.controls), 0, -1):
            used[f"control_{place}"] = f"coalesce(controls[{place}], 'nan')"
        self._extras = list(used)
        used |= {name: name for name in (*binding.tallies, "events") if binding.tallies}
        unused = {name: f"{value}::double" for name, value in _UNUSED.items() if name not in used}
        lists = {
            key: "".join(f"{expression} as {name}, " for name, expression in columns.items())
            for key, columns in (("used", used), ("unused", unused))
        }
        connection.execute(sql.load("statistics/3_replicates", **lists))
        query = "select distinct period from periods order by period"
        return fetch(connection, query)["period"].tolist()

    def between(self, start: int, stop: int) -> dict[int, tuple[NDArray[Any], Rows]]:
        """Return each cohort's rows in some periods, after the numbers of the units they have."""
        within = f"period >= {max(start, self.periods[0])} and period < {stop}"
        names = ", ".join(["unit_id", "cohort_id", "period", "value", "weight", *self._extras])
        columns = fetch(self._connection, f"select {names} from replicates where {within}")
        return {cohort_id: self._rows(own) for cohort_id, own in by_cohort(columns).items()}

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
            self._study.binding.model,
            times,
            columns.get("multiplicity"),
            columns.get("squares"),
            {str(name): columns[f"control_{i}"] for i, name in enumerate(source.controls, 1)},
            {
                str(name): _trimmed(Factor(columns[f"factor_{i}"], self._levels[i - 1]))
                for i, name in enumerate(source.factors, 1)
            },
            self._roster.groups(seen, seen),
            columns.get("is_treatment"),
        )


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
