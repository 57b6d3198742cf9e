"""The report: one HTML page that needs nothing else."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from nest_core.methods.auto import MEANINGS as ESTIMATOR_MEANINGS
from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.phrases import counted, listed, printable, quoted
from nestflow.tasks.report import plots
from nestflow.tasks.report.overview import (
    STATUS_MEANINGS,
    NumberFormat,
    Overview,
    metrics_table,
    read_overview,
    rows_of,
)
from nestflow.tasks.results.reading import Record, open_results, records
from nestflow.tasks.results.workspace import write_whole
from nestflow.tasks.study import Study

DETAILED_COHORTS = 8
_LISTED_COHORTS, _LEADERS, _MOVERS, _REASONS, _NOTES = 2000, 15, 8, 30, 50


def write_report(study: Study, out: Path | None, cohorts: Sequence[str] = ()) -> Path:
    """Write the report on the latest results, by default beside them, and return its path."""
    out = out or study.results.with_suffix(".html")
    if out.suffix.lower() not in (".html", ".htm") or out.resolve() == study.results.resolve():
        raise InputError(f"The report would overwrite {out}. Give --out a name ending in .html.")
    page = render(study.results, cohorts)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_whole(out, page.encode())
    except OSError as error:
        raise InputError(f"Can't write {out}: {error.strerror}. Give another --out.") from None
    return out


def render(results: Path, cohorts: Sequence[str] = ()) -> str:
    """Return the page, with `cohorts` in full; by default the largest few."""
    with open_results(results) as connection:
        overview = read_overview(connection)
        verdicts = {verdict["cohort"]: verdict for verdict in overview.verdicts}
        for cohort in cohorts:
            if cohort not in verdicts:
                advice = suggest(cohort, verdicts) or f" The cohorts are {listed(list(verdicts))}."
                raise InputError(f"There is no cohort {quoted(cohort)}.{advice}")
        detailed = list(dict.fromkeys(cohorts)) or list(verdicts)[:DETAILED_COHORTS]
        context = {
            "overview": overview,
            "run": overview.run,
            "listed": overview.verdicts[:_LISTED_COHORTS],
            "anchors": {cohort: f"cohort-{number}" for number, cohort in enumerate(detailed, 1)},
            "tops": {top["cohort"]: top for top in records(connection, "first_in_cohort")},
            "sections": [_section(connection, overview, verdicts[name]) for name in detailed],
            "loads": rows_of(connection, "from loads where is_current order by role desc, load_id"),
            "rejected": records(connection, "rejected", most=_REASONS),
            "statuses": records(connection, "statuses", cohort=None),
            "most_notes": _NOTES,
            "most_points": plots.MOST_POINTS,
            "status_meanings": STATUS_MEANINGS,
            "estimator_meanings": ESTIMATOR_MEANINGS,
            "style": _resource("report.css"),
        }
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "counted": counted,
        "commas": "{:,}".format,
        "file_name": lambda path: Path(path).name,
    }
    return environment.from_string(_resource("report.html")).render(context)


def _section(connection: Connection, overview: Overview, verdict: Record) -> dict[str, Any]:
    def read(query: str, **more: int) -> list[Record]:
        return records(connection, query, cohort=verdict["cohort"], **more)

    leaders, metrics = read("leaders", most=_LEADERS), read("metrics")
    points = read("points", most=plots.MOST_POINTS)
    run = overview.run
    figures = (
        plots.raw_against_estimate(points),
        plots.shrinkage_against_evidence(points),
        plots.variances(points),
        plots.methods_over_time(metrics, run["primary_method"], run["baseline"]),
        plots.bandwidth_criterion(read("bandwidths")),
    )
    return {
        "verdict": verdict,
        "leaders": _with_positions(leaders),
        "has_intervals": any(leader["lower"] is not None for leader in leaders),
        "movers": read("movers", most=_MOVERS),
        "show": NumberFormat([leader["estimate"] for leader in leaders]),
        "plots": [figure for figure in figures if figure],
        "metrics": metrics_table(overview, metrics) if metrics else None,
        "blend": read("blend"),
        "statuses": read("statuses"),
    }


def _with_positions(leaders: list[Record]) -> list[Record]:
    """Add where each leader's marks go, in percent of the width of the bar beside it."""
    marks = ("raw", "estimate", "lower", "upper")
    values = [leader[mark] for leader in leaders for mark in marks if leader[mark] is not None]
    low, high = min(values, default=0), max(values, default=0)
    return [
        leader
        | {
            f"{mark}_at": round(100 * (leader[mark] - low) / (high - low or 1), 1)
            for mark in marks
            if leader[mark] is not None
        }
        for leader in leaders
    ]


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
