"""The record of runs. A journal entry stands for a run until the results file has its row."""

from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, Field, ValidationError

from nestflow import sql
from nestflow.tasks.database import append
from nestflow.tasks.results.draft import Draft
from nestflow.tasks.results.schema import stored_tables
from nestflow.tasks.results.workspace import Workspace, write_whole

_WORTH_A_REWRITE = 4_000_000
"""Appending leaves a few megabytes free, which the next run uses."""


def now() -> datetime:
    """Return the time in UTC, without a zone, as the results file keeps it."""
    return datetime.now(UTC).replace(tzinfo=None)


class Run(BaseModel):
    """A row of `runs`. It starts as what a killed run should be recorded as."""

    study: str
    flow_run_id: str | None
    run_id: int = 0
    status: str = "crashed"
    error: str | None = "The process ended before the run did."
    started_at: datetime = Field(default_factory=now)
    finished_at: datetime | None = None
    version: str = Field(default_factory=lambda: version("nestflow"))
    computed_in: int | None = None
    fingerprint: str | None = None
    family: str | None = None
    primary_method: str | None = None
    baseline: str | None = None
    level: float | None = None
    frequency: str | None = None
    periods_per_year: float | None = None
    settings: str | None = None
    better: str | None = None
    top: int | None = None
    contrast: str | None = None

    def end(self, status: str, error: str | None) -> None:
        self.status, self.error, self.finished_at = status, error, now()


class Latest(NamedTuple):
    """The latest results, if they are complete: the run that computed them, and from what."""

    computed_in: int | None
    fingerprint: str | None


def enter_in_journal(workspace: Workspace, run: Run) -> None:
    """Note a run's state where the next run will find it."""
    name = f"{run.started_at:%Y%m%dT%H%M%S%f}.json"
    write_whole(workspace.journal / name, run.model_dump_json().encode())


def catch_up(draft: Draft, run: Run) -> tuple[Latest, list[Run]]:
    """Record the runs that ended without a row, and give `run` the next number.

    Return the latest results and those runs.
    """
    connection = draft.connection
    others = [
        other
        for other in map(_read_entry, sorted(draft.workspace.journal.glob("*.json")))
        if other and other.started_at != run.started_at
    ]
    starts = {"starts": [other.started_at for other in others]}
    query = sql.load("results/1_latest")
    [(last, computed_in, fingerprint, recorded)] = connection.execute(query, starts).fetchall()
    unrecorded = [other for other in others if other.started_at not in recorded]
    for number, each in enumerate([*unrecorded, run], last + 1):
        each.run_id = number
    append(connection, "runs", [other.model_dump() for other in unrecorded])
    return Latest(computed_in, fingerprint), unrecorded


def publish(draft: Draft, run: Run, keep_runs: int | None) -> None:
    """Record an ended run, drop the runs beyond `keep_runs`, and publish."""
    connection = draft.connection
    append(connection, "runs", [run.model_dump()])
    if keep_runs is not None:
        connection.execute(sql.load("results/6_prune", keep=str(keep_runs)))
        for table in stored_tables():
            shown = "select computed_in from runs where computed_in is not null"
            connection.execute(f"delete from {table} where computed_in not in ({shown})")
    draft.compact(least_bytes=0 if keep_runs else _WORTH_A_REWRITE)
    draft.publish()
    for entry in draft.workspace.journal.iterdir():
        entry.unlink()


def _read_entry(path: Path) -> Run | None:
    # A damaged entry must not stop every later run.
    with suppress(ValidationError):
        return Run.model_validate_json(path.read_bytes())
    return None
