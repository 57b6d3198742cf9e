"""Bringing the staging database up to date with the input files."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from nestflow.tasks.database import Connection, transaction
from nestflow.tasks.ingest import schema
from nestflow.tasks.ingest.arrival import in_order_of_arrival
from nestflow.tasks.ingest.combining import Findings, combine
from nestflow.tasks.ingest.files import Input, digest, find_inputs, name_of
from nestflow.tasks.ingest.loading import load_file
from nestflow.tasks.ingest.plausibility import few_trials
from nestflow.tasks.ingest.queries import run
from nestflow.tasks.ingest.report import Ingested, Load
from nestflow.tasks.ingest.tally import Tally, take_tally
from nestflow.tasks.phrases import counted
from nestflow.tasks.study import Study


class _File(NamedTuple):
    load_id: int
    fingerprint: str
    role: str
    path: str
    form: str
    warnings: list[str]


@dataclass(frozen=True)
class _Combined:
    tally: Tally
    findings: Findings


_WITHOUT_ARCSINE = {"auto", "raw"}
_COMBINED = TypeAdapter(_Combined)


def ingest(connection: Connection, study: Study, downloads: Path | None = None) -> Ingested:
    """Make `observations`, `loads` and `rejected_rows` match the study's files as they are now.

    Only files not seen before are parsed. After an error the database is as it was. The database
    must serve nothing else: one of another staging version is emptied. Copies of remote data are
    kept in `downloads`, or else only for this call.

    Raises:
        SourceChanging: a file is being written, and a later try may succeed.
        InputError: the files can't be read as the study says, or too many rows are faulty.
    """
    inputs, warnings = find_inputs(study, downloads)
    inputs = in_order_of_arrival(inputs, study.results)
    is_current = schema.suits(connection, study)
    with transaction(connection):
        if not is_current:
            schema.rebuild(connection, study)
        before = _files(connection)
        warnings += _synchronise(connection, before, inputs, study.contrast is not None)
        files = _files(connection)
        fingerprint = _fingerprint(study, list(files.values()))
        combined = _combine(connection, study, list(files.values()), fingerprint)
    paths = {found.fingerprint: found.path for found in inputs}
    loads, findings = [], combined.findings
    names_by_note: dict[str, list[str]] = {}
    for key, file in files.items():
        counts = combined.tally.counts[file.load_id]
        loads.append(
            Load(file.load_id, file.role, paths[key], file.form, key not in before, *counts)
        )
        notes = (*file.warnings, *(r for r in combined.tally.reasons if r.load_id == file.load_id))
        for note in notes:
            names_by_note.setdefault(str(note), []).append(name_of(file.path))
    for note, (name, *others) in names_by_note.items():
        more = f" and {counted(len(others), 'other file')}" if others else ""
        warnings.append(f"{name}{more}: {note}")
    warnings += findings.warnings
    if "few_trials" in study.binding.checks and set(study.methods) - _WITHOUT_ARCSINE:
        warnings += few_trials(connection)
    numeric = (str(name) for name in study.source.covariates if str(name) not in findings.labels)
    return Ingested(
        fingerprint,
        tuple(loads),
        tuple(warnings),
        findings.calendar,
        tuple(numeric),
        findings.labels,
        _recipe(study, findings),
    )


def _recipe(study: Study, findings: Findings) -> str | None:
    if study.source.key or study.source.prices or study.risk_free:
        return None
    frequency = findings.calendar and findings.calendar.frequency
    return digest(frequency, study.contrast and study.contrast.model_dump())


def _files(connection: Connection) -> dict[str, _File]:
    rows = connection.execute(f"select {', '.join(_File._fields)} from files order by arrival")
    return {file.fingerprint: file for file in map(_File._make, rows.fetchall())}


def _synchronise(
    connection: Connection, known: dict[str, _File], inputs: list[Input], has_sides: bool
) -> list[str]:
    """Forget the files that changed or went, follow those that moved, and read the new ones."""
    fingerprints = {found.fingerprint for found in inputs}
    paths = {found.address for found in inputs}
    warnings = []
    for file in known.values():
        if file.fingerprint not in fingerprints:
            for table in ("measurements", "times", "left_out", "files"):
                connection.execute(f"delete from {table} where load_id = {file.load_id}")
            if file.path not in paths:
                warnings.append(
                    f"{name_of(file.path)} is no longer among the inputs, so its rows don't count."
                )
    for found in inputs:
        seen, path = known.get(found.fingerprint), found.address
        if seen is None:
            load_file(connection, found, has_sides and found.role == "source")
        elif seen.path != path:
            connection.execute("update files set path = ? where load_id = ?", [path, seen.load_id])
    if (order := [found.fingerprint for found in inputs]) != list(known):
        connection.execute("update files set arrival = list_position(?, fingerprint)", [order])
    return warnings


def _fingerprint(study: Study, files: list[_File]) -> str:
    source, rates = study.source, study.risk_free
    # The files' order matters only where the newest wins.
    order = {"source": bool(source.key or source.prices), "risk_free": True}
    contents = [
        (list if is_ordered else sorted)(file.fingerprint for file in files if file.role == role)
        for role, is_ordered in order.items()
    ]
    sides = study.contrast and study.contrast.model_dump()
    rate = rates and (rates.rate, rates.scale, rates.per)
    return digest(contents, source.frequency, source.periods_per_year, rate, sides)


def _combine(
    connection: Connection, study: Study, files: list[_File], fingerprint: str
) -> _Combined:
    [(stored, report)] = connection.execute(
        "select fingerprint, report from staging_state"
    ).fetchall()
    if stored == fingerprint:
        combined = _COMBINED.validate_json(report)
        _require_usable(combined.tally, files, study)
        return combined
    run(connection, "combine/1_start")
    tally = take_tally(connection)
    _require_usable(tally, files, study)
    counts = [tally.counts[file.load_id][0] for file in files if file.role == "source"]
    findings = combine(connection, study, sum(counts), len(counts))
    combined = _Combined(take_tally(connection), findings)
    _require_usable(combined.tally, files, study)
    report = _COMBINED.dump_json(combined).decode()
    connection.execute(
        "update staging_state set fingerprint = ?, report = ?", [fingerprint, report]
    )
    return combined


def _require_usable(tally: Tally, files: list[_File], study: Study) -> None:
    for role in dict.fromkeys(file.role for file in files):
        names = {file.load_id: name_of(file.path) for file in files if file.role == role}
        tally.require_usable(names, study.source.max_rejected)
