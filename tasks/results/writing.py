"""Writing a run's results into the draft, a split at a time, and scoring them in SQL."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa

from nestflow import sql
from nestflow.tasks.analysis.outcomes import Outcome
from nestflow.tasks.analysis.splits import Split
from nestflow.tasks.database import ROW_GROUP, Connection, append, registered
from nestflow.tasks.phrases import counted, quoted
from nestflow.tasks.results import rows
from nestflow.tasks.results.history import Run, now
from nestflow.tasks.results.scoring import Scorer
from nestflow.tasks.study import Study

_NUMBERS = (
    *("raw", "estimate", "precision", "lower", "upper", "rank", "probability"),
    *("model_estimate", "posterior_mean", "posterior_sharpe"),
    *("rank_lower", "rank_upper", "top_probability", "sign_error", "q_value"),
    *("forecast", "model_forecast"),
)
_OF_RAW = ("raw", "estimate", "precision", "rank", "model_estimate")
"""The numbers that the method raw has."""
_STAND_INS = {"forecast": "estimate", "model_forecast": "model_estimate"}
"""Without effects to put back, an estimate is its own forecast."""


class Writer:
    """Writes one run. It reads the temporary tables of the split that `Statistics` last made."""

    def __init__(self, connection: Connection, study: Study, run: Run) -> None:
        self.connection, self._study, self.run = connection, study, run
        self.failures: list[str] = []
        self._scorer = Scorer(connection, study)
        self._holds_raw = study.methods[0] != "raw"

    def note(self, kind: str, note: str, split: str | None = None) -> None:
        row = {"run_id": self.run.run_id, "split": split, "kind": kind, "note": note}
        append(self.connection, "notes", [row])

    def repeat_notes(self) -> None:
        """Copy the notes on the fits of the latest run."""
        self.connection.execute(sql.load("results/3_repeated_notes"), {"run_id": self.run.run_id})

    def write_loads(self) -> None:
        """Copy the staging database's account of the files."""
        self.connection.execute(sql.load("results/2_loads", now=sql.literal(str(now()))))

    def write_stats(self, split: Split, outcomes: Sequence[Outcome]) -> None:
        """Store a split's statistics, with the predictions of raw unless it is the primary."""
        raws = _predictions(outcomes, "raw", _OF_RAW)
        raws = raws.append_column("moderated_variance", _moderated(outcomes))
        self._insert("results/4_unit_stats", split, raws, holds_raw=self._holds_raw)
        if split.is_scored:
            with registered(self.connection, raws=raws.select(["unit_id", "moderated_variance"])):
                self.connection.execute("create or replace temp table moderated as from raws")

    def write(self, split: Split, outcomes: Sequence[Outcome]) -> None:
        """Store a split's choices, predictions, metrics, verdicts and notes."""
        connection, study, run = self.connection, self._study, self.run
        where = {"run_id": run.run_id, "split": split.name}
        run.computed_in = run.run_id
        query = "select (select count(*) from units) - (select count(*) from split_stats)"
        if not split.is_scored and (outside := connection.execute(query).fetchall()[0][0]):
            note = (
                f"No estimate for {counted(outside, 'unit')} with no rows in the latest periods, "
                "which `window` keeps."
            )
            self.note("fit", note, split.name)
        predictions = cache(partial(_predictions, outcomes))
        for method in study.methods:
            if method != "raw" or not self._holds_raw:
                self._insert("results/5_predictions", split, predictions(method))
        if split.is_scored:
            fitted = pa.concat_tables(map(predictions, study.methods))
            with registered(connection, fitted=fitted):
                self._scorer.score(split, where)
        # Later periods can't check a unit's average so far.
        backtests = {} if study.model.aim == "past" else self._scorer.backtests(split)
        self._append("stored_verdicts", split, rows.verdicts(outcomes, study, backtests))
        self._append("stored_bandwidths", split, rows.bandwidths(outcomes))
        self._append("stored_effects", split, rows.effects(outcomes, study.methods[0]))
        self._append("stored_blends", split, rows.blends(outcomes))
        self._append("stored_half_lives", split, rows.half_lives(outcomes))
        append(connection, "notes", [where | note for note in rows.notes(outcomes, study)])
        self.failures += [
            f"{method} on cohort {quoted(outcome.job.cohort)}, split {split.name}: {fault.message}"
            for outcome in outcomes
            for method in study.methods
            if (fault := outcome.failures.get(method))
        ]

    def _insert(self, query: str, split: Split, fitted: pa.Table, **more: Any) -> None:
        """Run a query on `unit_fits`: each unit's statistics, then its row of `fitted`."""
        # Both are in order of unit, so they are set side by side. A join would double the time.
        units = self.connection.sql("from split_stats").to_arrow_table(ROW_GROUP)
        assert units["unit_id"].equals(fitted["unit_id"])
        for name in fitted.drop_columns("unit_id").column_names:
            units = units.append_column(name, fitted[name])
        given = {"run_id": self.run.run_id, "split": split.name, **more}
        given["is_ratio"] = self._study.binding.model.is_ratio
        given["periods_per_year"] = self.run.periods_per_year
        with registered(self.connection, unit_fits=units):
            self.connection.execute(sql.load(query), given)

    def _append(self, table: str, split: Split, entries: Iterator[dict[str, Any]]) -> None:
        where = {"computed_in": self.run.run_id, "split": split.name}
        append(self.connection, table, [where | entry for entry in entries])


def _predictions(
    outcomes: Sequence[Outcome], method: str, numbers: Sequence[str] = _NUMBERS
) -> pa.Table:
    """Return a row a unit, with null for NaN. A cohort that failed has its units listed."""

    def column(name: str, absent: Any) -> np.ndarray:
        parts = []
        for outcome in outcomes:
            columns = fit.columns if (fit := outcome.fits.get(method)) else {}
            part = columns.get(name, columns.get(_STAND_INS.get(name, "")))
            parts.append(np.full(len(outcome.job.unit_ids), absent) if part is None else part)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    unit_ids = np.concatenate([outcome.job.unit_ids for outcome in outcomes])
    return pa.table(
        {
            "unit_id": pa.array(unit_ids, pa.int32()),
            "method": pa.repeat(method, len(unit_ids)),
            "status": pa.array(column("status", "failed").astype(object, copy=False), pa.string()),
            **{name: _nullable(column(name, np.nan)) for name in numbers},
        }
    )


def _nullable(numbers: np.ndarray) -> pa.Array:
    """Return numbers with null for NaN. Most columns have none or only those, and need no mask."""
    is_missing = np.isnan(numbers)
    if is_missing.all():
        return pa.nulls(len(numbers), pa.float64())
    return pa.array(numbers, mask=is_missing if is_missing.any() else None)


def _moderated(outcomes: Sequence[Outcome]) -> pa.Array:
    jobs = [outcome.job for outcome in outcomes]
    variances = [
        job.sample.summary.family.moderated_variance(job.sample.summary)
        if job.sample
        else np.full(len(job.unit_ids), np.nan)
        for job in jobs
    ]
    return _nullable(np.concatenate(variances))
