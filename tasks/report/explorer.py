"""The units that the report's script can search, sort and open, packed to fit the page."""

import gzip
import json
from base64 import b64encode
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from nestflow.tasks.database import Connection
from nestflow.tasks.phrases import printable
from nestflow.tasks.report.listings import unit_cells, value_cells
from nestflow.tasks.report.overview import Overview
from nestflow.tasks.results.reading import Record, records

MOST_UNITS = 100_000
_FEWEST_UNITS, _MOST_RUNS, _MOST_EARLIER_VALUES = 1000, 12, 200_000


class Packed(NamedTuple):
    """Compressed JSON in base 64, which no label can break out of, and what it leaves out.

    Attributes:
        n_held, n_units: how many units it holds, of how many.
        is_history_cut: whether the results have earlier runs than it holds.
    """

    text: str
    n_held: int
    n_units: int
    is_history_cut: bool


def pack_units(connection: Connection, overview: Overview, most_bytes: int) -> Packed:
    """Return every unit, or as many from both ends of each cohort as there is room for."""
    [(n_units,)] = connection.sql("select count(*) from latest_predictions").fetchall()
    n_runs = min(_MOST_RUNS, _MOST_EARLIER_VALUES // min(max(n_units, 1), MOST_UNITS))
    earlier = records(connection, "earlier_runs", most=n_runs + 1)
    runs = earlier[:n_runs][::-1]
    units = records(connection, "units", most=MOST_UNITS, runs=[run["run_id"] for run in runs])
    while len(text := _pack(overview, units, runs)) > most_bytes and len(units) > _FEWEST_UNITS:
        units = units[: max(int(0.95 * len(units) * most_bytes / len(text)), _FEWEST_UNITS)]
    return Packed(text, len(units), n_units, len(earlier) > n_runs)


def _pack(overview: Overview, units: Sequence[Record], runs: Sequence[Record]) -> str:
    cohorts = {cohort["cohort"]: cohort for cohort in overview.cohorts}
    formats = {name: overview.number_format(cohort) for name, cohort in cohorts.items()}
    # Best first, which is the order that the page opens in. Neighbours compress well, too.
    units = sorted(
        units,
        key=lambda unit: (unit["estimate"] is None, -overview.sign * (unit["estimate"] or 0)),
    )

    def latest(unit: Record) -> dict[str, str]:
        cohort = unit["cohort"]
        return unit_cells(overview, cohorts[cohort], unit, formats[cohort]) | {
            "name": printable(unit["name"]),
            "id": "" if unit["name"] == unit["unit"] else printable(unit["unit"]),
            "cohort": printable(cohort),
        }

    def earlier(unit: Record, run: Record) -> dict[str, str]:
        for said in unit["history"] or ():
            if said["run_id"] == run["run_id"]:
                return value_cells(said, formats[unit["cohort"]])
        return {"rank": "", "estimate": "", "interval": ""}

    content: dict[str, Any] = {
        "units": _by_column(map(latest, units)),
        "history": [_when(run) | _by_column(earlier(unit, run) for unit in units) for run in runs],
        "latest": _when(overview.run),
        "thresholds": {
            printable(name): formats[name](cohort["threshold"]) for name, cohort in cohorts.items()
        },
        "meanings": overview.status_meanings,
    }
    text = json.dumps(content, separators=(",", ":"), ensure_ascii=False)
    return b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _when(run: Record) -> dict[str, Any]:
    return {"run": str(run["run_id"]), "date": f"{run['finished_at']:%Y-%m-%d}"}


def _by_column(rows: Iterable[dict[str, str]]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for row in rows:
        for key, cell in row.items():
            columns.setdefault(key, []).append(cell)
    return columns
