"""Sufficient statistics in SQL, handed to the estimators as arrays."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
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


class Statistics:
    """The study's replicates, sorted in temporary tables, and one split's statistics at a time."""

    def __init__(self, connection: Connection, study: Study) -> None:
        self._connection, self._study = connection, study
        source = study.source
        label = "arg_max(label, (period, label))" if source.label else "null::varchar"
        covariates = "any_value(covariates)" if source.covariates else "null::double[]"
        connection.execute(sql.load("statistics/1_replicates", label=label, covariates=covariates))
        periods = self._fetch("select distinct period from periods order by period")
        self.periods = periods["period"].tolist()
        cohorts = self._fetch("select cohort, count(*) as n from units group by all order by all")
        self._cohorts = cohorts["cohort"]
        self.largest_cohort = int(cohorts["n"].max(initial=0))
        self._covariates = np.empty((int(cohorts["n"].sum()), 0))
        if source.covariates:
            ordered = "select covariates from units order by unit_id"
            flat = self._fetch(f"select coalesce(unnest(covariates), 'nan') as x from ({ordered})")[
                "x"
            ]
            self._covariates = flat.reshape(-1, len(source.covariates))

    def jobs(self, split: Split) -> list[Job]:
        """Compute the statistics of the periods before `split`, and return a job a cohort."""
        model = self._study.model
        connection, window = self._connection, str(model.window or len(self.periods))
        bounds = {"start": str(split.start), "stop": str(split.stop), "window": window}
        connection.execute(sql.load("statistics/2_training", **bounds))
        for rows in ("training", "held_out"):
            query = sql.load("statistics/unit_stats", rows=rows, keys="unit_id, cohort_id")
            connection.execute(f"create or replace temp view {rows}_stats as {query}")
        with one_thread(connection):
            connection.execute(sql.load("statistics/3_split_stats"))
        histories = {}
        if model.half_life == "auto" or any(METHODS[m].needs_rows for m in self._study.methods):
            rows = "select unit_id, cohort_id, period, value, weight from replicates"
            histories = _by_cohort(self._fetch(f"{rows} where period < {split.start}"))
        return [
            self._job(cohort_id, stats, histories.get(cohort_id))
            for cohort_id, stats in _by_cohort(self._fetch(sql.load("statistics/5_arrays"))).items()
        ]

    def with_recency(self, jobs: Sequence[Job]) -> list[Job]:
        """Add the statistics weighted by each job's half-life, where it has one."""
        chosen = {job.cohort_id: job.settings.half_life for job in jobs if job.settings.half_life}
        if not chosen:
            return list(jobs)
        table = pa.table({"cohort_id": list(chosen), "half_life": list(chosen.values())})
        with registered(self._connection, chosen_half_lives=table):
            self._connection.execute(sql.load("statistics/4_recent"))
        stats = _by_cohort(self._fetch(sql.load("statistics/5_arrays")))

        def weighted(job: Job) -> Job:
            if job.sample is None or job.cohort_id not in chosen:
                return job
            own = stats[job.cohort_id]
            recent = job.sample.summary.replace(
                mean=own["recent_mean"], weight=own["recent_weight"]
            )
            return replace(job, sample=replace(job.sample, recent=recent))

        return [weighted(job) for job in jobs]

    def _job(self, cohort_id: int, stats: Columns, history: Columns | None) -> Job:
        model, unit_ids = self._study.model, stats["unit_id"]
        job = Job(cohort_id, self._cohorts[cohort_id], unit_ids, settings_of(self._study), None)
        columns = (stats[name] for name in ("mean", "variance", "n_replicates", "total_weight"))
        try:
            summary = Summary(*columns, self._covariates[unit_ids], family=model.family)
        except InputError:
            fault = "A unit's values are too large to square. Rescale them, or remove the outliers."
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
            self._covariates[seen],
            FAMILIES[model.family],
        )
        members = np.searchsorted(seen, unit_ids)
        return replace(job, sample=Sample(summary, None, rows, members, model.window))

    def _fetch(self, query: str) -> Columns:
        cursor = self._connection.execute(query)
        return {name: np.asarray(column) for name, column in cursor.fetchnumpy().items()}


def _by_cohort(columns: Columns) -> dict[int, Columns]:
    """Cut columns that are sorted by cohort into a view for each."""
    cohort_ids = columns.pop("cohort_id")
    starts = np.flatnonzero(np.diff(cohort_ids, prepend=-1))
    return {
        int(cohort_ids[start]): {name: column[start:stop] for name, column in columns.items()}
        for start, stop in zip(starts, [*starts[1:], len(cohort_ids)], strict=True)
    }
