"""Sufficient statistics in SQL, handed to the estimators as arrays."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from nest_core import FAMILIES, METHODS, Rows, Sample, Summary
from nestflow import sql
from nestflow.tasks.analysis.jobs import Job, settings_of
from nestflow.tasks.analysis.splits import Split
from nestflow.tasks.database import Connection, registered
from nestflow.tasks.errors import InputError
from nestflow.tasks.study import Study

Columns = dict[str, NDArray[Any]]


@contextmanager
def one_thread(connection: Connection) -> Iterator[None]:
    """Make sums repeatable: in parallel their last bits differ from run to run."""
    connection.execute("set threads = 1")
    yield
    connection.execute("reset threads")


def attach_staging(connection: Connection, staging: Path) -> None:
    """Let the connection read the staging database."""
    path = sql.literal(str(staging))
    connection.execute(sql.load("results/attach_read_only", path=path, name="staging"))


class Statistics:
    """The study's replicates, sorted in temporary tables, and one split's statistics at a time."""

    def __init__(self, connection: Connection, study: Study) -> None:
        self._connection, self._study = connection, study
        source = study.source
        label = "arg_max(label, (period, label))" if source.label else "null::varchar"
        covariates = "any_value(covariates)" if source.covariates else "null::double[]"
        connection.execute(sql.load("statistics/prepare", label=label, covariates=covariates))
        self.periods = self._fetch("periods")["period"].tolist()
        cohorts = self._fetch("cohorts")
        self._cohorts = cohorts["cohort"]
        self.largest_cohort = int(cohorts["n_units"].max(initial=0))
        self._covariates = None
        if source.covariates:
            flat = self._fetch("covariates")["covariate"]
            self._covariates = flat.reshape(-1, len(source.covariates))

    def jobs(self, split: Split) -> list[Job]:
        """Compute the statistics of the periods before `split`, and return a job a cohort."""
        model = self._study.model
        unit_stats = sql.load("statistics/unit_stats", rows="training", keys="unit_id, cohort_id")
        window = str(model.window or len(self.periods))
        with one_thread(self._connection):
            self._connection.execute(
                sql.load(
                    "statistics/split", stop=str(split.start), window=window, unit_stats=unit_stats
                )
            )
        histories = {}
        if model.half_life == "auto" or any(METHODS[m].needs_rows for m in self._study.methods):
            histories = _by_cohort(self._fetch("history", stop=split.start))
        return [
            self._job(cohort_id, stats, histories.get(cohort_id))
            for cohort_id, stats in _by_cohort(self._fetch("fetch")).items()
        ]

    def with_recency(self, jobs: Sequence[Job]) -> list[Job]:
        """Add the statistics weighted by each job's half-life, where it has one."""
        chosen = {job.cohort_id: job.settings.half_life for job in jobs if job.settings.half_life}
        if not chosen:
            return list(jobs)
        table = pa.table({"cohort_id": list(chosen), "half_life": list(chosen.values())})
        with registered(self._connection, chosen_half_lives=table):
            self._connection.execute(sql.load("statistics/recent"))
        stats = _by_cohort(self._fetch("fetch"))

        def weighted(job: Job) -> Job:
            if job.sample is None or job.cohort_id not in chosen:
                return job
            own = stats[job.cohort_id]
            recent = job.sample.summary.replace(
                mean=own["recent_mean"], weight=own["recent_weight"]
            )
            return replace(job, sample=replace(job.sample, recent=recent))

        return [weighted(job) for job in jobs]

    def units_outside_window(self) -> int:
        """Return how many units have no rows in the window of the last `jobs`."""
        if self._study.model.window is None:
            return 0
        [count] = self._fetch("outside_window").values()
        return int(count[0])

    def _job(self, cohort_id: int, stats: Columns, history: Columns | None) -> Job:
        model, unit_ids = self._study.model, stats["unit_id"]
        job = Job(cohort_id, self._cohorts[cohort_id], unit_ids, settings_of(self._study), None)
        columns = (stats[name] for name in ("mean", "variance", "n_replicates", "total_weight"))
        mean, variance, count, weight = columns
        try:
            covariates = self._covariates_of(unit_ids)
            summary = Summary(mean, variance, count, weight, covariates, family=model.family)
        except InputError:
            fault = (
                "A unit's values are too large to square. Rescale them, or remove the wild ones."
            )
            return replace(job, fault=InputError(fault))
        if history is None:
            return replace(job, sample=Sample(summary))
        # Codes count only the units and periods before the split, so later rows leave no trace.
        is_first = np.diff(history["unit_id"], prepend=-1) > 0
        seen = history["unit_id"][is_first]
        has_time = self._study.source.has_time
        rows = Rows(
            np.cumsum(is_first) - 1,
            history["value"],
            history["weight"],
            np.searchsorted(np.unique(history["period"]), history["period"]) if has_time else None,
            self._covariates_of(seen),
            FAMILIES[model.family],
        )
        members = np.searchsorted(seen, unit_ids)
        return replace(job, sample=Sample(summary, None, rows, members, model.window))

    def _covariates_of(self, unit_ids: NDArray[Any]) -> NDArray[Any]:
        if self._covariates is None:
            return np.empty((len(unit_ids), 0))
        return self._covariates[unit_ids]

    def _fetch(self, query: str, **parameters: int) -> Columns:
        cursor = self._connection.execute(sql.load(f"statistics/{query}"), parameters)
        return {name: np.asarray(column) for name, column in cursor.fetchnumpy().items()}


def _by_cohort(columns: Columns) -> dict[int, Columns]:
    """Cut columns that are sorted by cohort into a view for each."""
    cohort_ids = columns.pop("cohort_id")
    starts = np.flatnonzero(np.diff(cohort_ids, prepend=-1))
    return {
        int(cohort_ids[start]): {name: column[start:stop] for name, column in columns.items()}
        for start, stop in zip(starts, [*starts[1:], len(cohort_ids)], strict=True)
    }
