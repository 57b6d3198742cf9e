"""The report: one HTML page that needs nothing else."""

from base64 import b64encode
from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256
from math import isfinite
from pathlib import Path
from typing import Any

from nest_core.methods.auto import MEANINGS as ESTIMATOR_MEANINGS
from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError
from nestflow.tasks.report import fit_plots, plots
from nestflow.tasks.report.explorer import pack_units
from nestflow.tasks.report.listings import (
    effects_table,
    metrics_table,
    unit_cells,
    unit_columns,
    with_gaps,
)
from nestflow.tasks.report.overview import Overview, read_overview
from nestflow.tasks.report.templates import fill_template, resource
from nestflow.tasks.results.reading import Record, open_results, records
from nestflow.tasks.results.workspace import write_whole
from nestflow.tasks.study import Study
from nestflow.tasks.study.protection import is_among, is_input

DETAILED_COHORTS = 8
_MOST_BYTES = 9_900_000
_SIGNATURE = b'<footer class="quiet">nestflow '
_LISTED_COHORTS, _ENDS, _MOVERS, _LEVELS, _REASONS, _NOTES = 2000, 10, 8, 5, 30, 50


def write_report(study: Study, out: Path | None, cohorts: Sequence[str] = ()) -> Path:
    """Write the report on the latest results, by default beside them, and return its path."""
    out = out or _default_path(study)
    if out.suffix.lower() not in (".html", ".htm") or is_among(out, [study.results]):
        raise InputError(f"The report would overwrite {out}. Give --out a name ending in .html.")
    if is_input(study, out):
        raise InputError(
            f"The study reads {out}, so the report can't go there. Give another --out."
        )
    page = render(study.results, cohorts)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_whole(out, page.encode())
    except OSError as error:
        raise InputError(f"Can't write {out}: {error.strerror}. Give another --out.") from None
    return out


def _default_path(study: Study) -> Path:
    """Return a name that is free or holds an earlier report. Any other page may be data."""
    paths = [study.results.with_suffix(ending) for ending in (".html", ".report.html")]
    for path in paths:
        if not is_input(study, path) and (not path.exists() or _is_report(path)):
            return path
    raise InputError(
        f"The report can't be {paths[0]} or {paths[1].name}, which the study reads or nestflow "
        "didn't write. Choose a file with --out."
    )


def _is_report(path: Path) -> bool:
    with suppress(OSError):
        return path.stat().st_size < 10 * _MOST_BYTES and _SIGNATURE in path.read_bytes()
    return False


def render(results: Path, cohorts: Sequence[str] = ()) -> str:
    """Return the page, with `cohorts` in full; by default the largest few."""
    script = resource("explorer.js")
    with open_results(results) as connection:
        overview = read_overview(connection)
        detailed = list(map(overview.cohort, dict.fromkeys(cohorts)))
        detailed = detailed or overview.cohorts[:DETAILED_COHORTS]
        loads = connection.sql("from loads where is_current order by role desc, load_id")
        context = {
            "overview": overview,
            "run": overview.run,
            "loads": loads.to_arrow_table().to_pylist(),
            "columns": unit_columns(overview, overview.cohorts),
            "listed": overview.cohorts[:_LISTED_COHORTS],
            "anchors": {c["cohort"]: f"cohort-{number}" for number, c in enumerate(detailed, 1)},
            "sections": [_section(connection, overview, cohort) for cohort in detailed],
            "rejected": records(connection, "rejected", most=_REASONS),
            "statuses": records(connection, "statuses", cohort=None),
            "most_notes": _NOTES,
            "most_points": plots.MOST_POINTS,
            "status_meanings": overview.status_meanings,
            "estimator_meanings": ESTIMATOR_MEANINGS,
            "style": resource("report.css"),
            "script": script,
            "script_hash": b64encode(sha256(script.encode()).digest()).decode(),
        }
        room = _MOST_BYTES - len(fill_template("report.html", **context, packed=None).encode())
        packed = pack_units(connection, overview, room)
    return fill_template("report.html", **context, packed=packed)


def _section(connection: Connection, overview: Overview, cohort: Record) -> dict[str, Any]:
    def read(query: str, **more: int) -> list[Record]:
        return records(connection, query, cohort=cohort["cohort"], **more)

    run, per, show = overview.run, overview.per, overview.number_format(cohort)
    ends, metrics = read("ends", most=_ENDS), read("metrics")
    points, effects = read("points", most=plots.MOST_POINTS), read("effects", most=_LEVELS)
    periods = [effect for effect in effects if effect["term"] == "period"]
    terms = [effect for effect in effects if effect["term"] != "period"]
    figures = (
        plots.volcano(overview, cohort, points),
        plots.funnel(overview, cohort, points),
        plots.fitted_prior(overview, points),
        plots.raw_against_estimate(points, per),
        fit_plots.promised_against_found(read("calibration"), per)
        or fit_plots.promised_gap(cohort),
        fit_plots.methods_over_time(metrics, run["primary_method"], run["baseline"]),
        fit_plots.period_effects(periods, overview.family.effect_scale),
    )
    workings = (
        plots.shrinkage_against_evidence(points, per),
        plots.variances(points),
        fit_plots.bandwidth_criterion(read("bandwidths")),
    )
    return {
        "cohort": cohort,
        "columns": unit_columns(overview, [cohort]),
        "ends": [
            unit_cells(overview, cohort, unit, show)
            | {"skipped": skipped, "id": unit["unit"], "marks": marks}
            for (skipped, unit), marks in zip(with_gaps(ends), _marks(ends), strict=True)
        ],
        "movers": read("movers", most=_MOVERS, sign=overview.sign),
        "show": show,
        "plots": [figure for figure in figures if figure],
        "workings": [figure for figure in workings if figure],
        "effects": effects_table(terms) if terms else None,
        "metrics": metrics_table(overview, metrics) if metrics else None,
        "blend": read("blend"),
        "statuses": read("statuses"),
    }


def _marks(units: Sequence[Record]) -> list[dict[str, float]]:
    """Return where each unit's marks go, in percent of the width of the bar beside it."""
    names = ("raw", "estimate", "lower", "upper")
    known = [
        {name: unit[name] for name in names if unit[name] is not None and isfinite(unit[name])}
        for unit in units
    ]
    values = [value for marks in known for value in marks.values()]
    low, high = min(values, default=0), max(values, default=0)
    return [
        {name: round(100 * (value - low) / (high - low or 1), 1) for name, value in marks.items()}
        for marks in known
    ]
