"""`nestflow check`: read a study's input as a run would, and keep nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from nest_core.effects.checks import check_terms
from nestflow import sql
from nestflow.tasks.analysis.replicates import Roster, RowStore
from nestflow.tasks.analysis.splits import EVER
from nestflow.tasks.database import Connection, connect
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import Calendar, Ingested, ingest
from nestflow.tasks.ingest.files import name_of
from nestflow.tasks.ingest.plausibility import lookalike_units
from nestflow.tasks.ingest.queries import run
from nestflow.tasks.phrases import counted, listed, printable, quoted
from nestflow.tasks.report.csv_output import write_csv
from nestflow.tasks.study import Study
from nestflow.tasks.study.fields import literal_pattern

_COHORTS_SHOWN = 10


def with_source(study: Study, path: Path) -> Study:
    """Return the study with another file, or glob, in place of its source."""
    pattern = (
        literal_pattern(path.absolute()) if path.exists() else literal_pattern(Path.cwd()) / path
    )
    keys = dict.fromkeys(("url", "query", "table") if study.source.url else ())
    source = study.source.model_copy(update={**keys, "path": (pattern,)})
    return study.model_copy(update={"source": source})


@contextmanager
def trial_ingest(study: Study) -> Iterator[tuple[Connection, Ingested]]:
    """Ingest into a database that lasts for the block."""
    with TemporaryDirectory() as spill, connect(temp_directory=spill) as connection:
        connection.execute("attach ':memory:' as staging; use staging")
        ingested = ingest(connection, study)
        alike = lookalike_units(connection, "(select distinct cohort, unit from observations)")
        yield connection, replace(ingested, warnings=(*ingested.warnings, *alike))


def write_stats(connection: Connection, out: TextIO) -> None:
    """Write each unit's statistics as CSV. A contrast has a row for each side of a unit."""
    keys, rows = ["cohort", "unit"], "observations"
    if connection.execute("from observations where is_treatment limit 1").fetchall():
        keys.append("side")
        rows = "(select *, if(is_treatment, 'treatment', 'control') as side from observations)"
    unit_stats = sql.load("statistics/unit_stats", rows=rows, keys=", ".join(keys))
    columns = [*keys, "n_replicates", "mean", "variance"]
    # Sums in a fixed order keep the last digit the same from run to run.
    connection.execute("set threads = 1")
    query = f"select {', '.join(columns)} from ({unit_stats}) order by all"
    lines = (
        [*names, f"{mean + 0:.12g}", "" if variance is None else f"{variance:.12g}"]
        for *names, mean, variance in connection.execute(query).fetchall()
    )
    write_csv(columns, lines, out)


def describe(connection: Connection, study: Study, ingested: Ingested) -> list[str]:
    """Return the lines that say what was found, refusing a holdout that the data can't have."""
    lines = []
    for load in ingested.loads:
        role = " (risk-free rates)" if load.role == "risk_free" else ""
        lines += [
            f"{name_of(load.path)}{role}: {load.form}",
            f"  {counted(load.rows_loaded, 'value')} loaded, {load.rows_missing:,} missing, "
            f"{load.rows_rejected:,} left out",
        ]
    cohorts = run(connection, "checks/overview", {"min_replicates": study.model.min_replicates})
    units = counted(sum(cohort[1] for cohort in cohorts), "unit")
    lines.append(f"{units} in {counted(len(cohorts), 'cohort')}, family {study.model.family}")
    for name, count, too_few, fewest, usual, most, *_ in cohorts[:_COHORTS_SHOWN]:
        spread = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,} (median {usual:,})"
        unfitted = f"; {too_few:,} under min_replicates" if too_few else ""
        lines.append(f"  {quoted(name)}: {counted(count, 'unit')}, replicates {spread}{unfitted}")
    if len(cohorts) > _COHORTS_SHOWN:
        lines.append(f"  and {len(cohorts) - _COHORTS_SHOWN:,} more")
    lines += _roles(connection, study, ingested)
    if calendar := ingested.calendar:
        first, last = min(row[-2] for row in cohorts), max(row[-1] for row in cohorts)
        lines.append(_periods(calendar, first, last))
        _check_holdouts(study, calendar, first, last)
    lines.append(f"Methods: {', '.join(study.methods)}. Results: {printable(str(study.results))}")
    return lines


def _roles(connection: Connection, study: Study, ingested: Ingested) -> Iterator[str]:
    if study.contrast:
        [(control, treatment, one_sided)] = run(connection, "checks/sides")
        yield (
            f"Treatment ({counted(treatment, 'value')}) less control ({control:,}); "
            f"{counted(one_sided, 'unit')} with one side only"
        )
    if taken_out := [str(name) for name in (*study.source.controls, *study.source.factors)]:
        yield f"Effects taken out: {listed(taken_out)}"
        yield from _check_effects(connection, study, ingested)
    for kind, names in (("numbers", ingested.covariates), ("labels", ingested.groups)):
        if names:
            yield f"Covariates read as {kind}: {listed(names)}"


def _check_effects(connection: Connection, study: Study, ingested: Ingested) -> Iterator[str]:
    """Name the cohorts whose effects can't be fitted, and refuse the study if all are such."""
    faults = []
    # A cursor has temporary tables of its own.
    with connection.cursor() as cursor:
        roster = Roster(cursor, study, ingested, has_totals=False)
        cohorts = RowStore(cursor, study, ingested, roster).between(-EVER, EVER)
    for cohort_id, (_, rows) in cohorts.items():
        try:
            check_terms(rows)
        except InputError as error:
            faults.append((roster.cohorts[cohort_id], error))
    if len(faults) == len(cohorts):
        raise faults[0][1]
    for cohort, fault in faults[:_COHORTS_SHOWN]:
        yield f"  {quoted(cohort)} will fail: {printable(str(fault))}"


def _periods(calendar: Calendar, first: int, last: int) -> str:
    span = f"from {calendar.label(first)} to {calendar.label(last)}"
    if calendar.frequency == "ordinal":
        return f"Periods are plain numbers, {span}"
    per_year = f" ({calendar.periods_per_year:g} a year)" if calendar.periods_per_year else ""
    return f"Periods are by {calendar.frequency}{per_year}, {span}"


def _check_holdouts(study: Study, calendar: Calendar, first: int, last: int) -> None:
    for holdout in study.evaluate.holdout_from:
        if not first < calendar.parse(holdout) <= last:
            raise InputError(
                f"holdout_from = {holdout} leaves nothing to fit or nothing to score. Choose a "
                f"period after {calendar.label(first)}, up to {calendar.label(last)}."
            )
