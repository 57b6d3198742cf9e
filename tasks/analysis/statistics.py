"""Sufficient statistics in SQL, handed to the estimators as arrays."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from nest_core import Sample, Summary
from nestflow import sql
from nestflow.tasks.analysis import totals
from nestflow.tasks.analysis.columns import Columns, by_cohort, fetch, one_thread
from nestflow.tasks.analysis.jobs import Job, reads_rows, settings_of
from nestflow.tasks.analysis.replicates import Roster, RowStore, has_plain_rows, stats_query
from nestflow.tasks.analysis.splits import EVER, Split
from nestflow.tasks.database import Connection, registered
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import Ingested
from nestflow.tasks.study import Study


class Statistics:
    """The study's units and rows, and one split's statistics at a time, in `split_stats`."""

    def __init__(
        self, connection: Connection, study: Study, ingested: Ingested, folder: Path
    ) -> None:
        self._connection, self._study = connection, study
        self._settings, self._has_events = settings_of(study), bool(study.binding.tallies)
        self._has_totals = totals.can_be_kept(study, ingested)
        if self._has_totals:
            totals.carry_on(connection, study, ingested, folder)
        self.roster = Roster(connection, study, ingested, self._has_totals)
        self._is_plain = has_plain_rows(study)
        self._has_effects = bool(study.source.controls or study.source.factors)
        in_order = self.needs_rows or self._has_effects or not self._is_plain
        self.rows = RowStore(connection, study, ingested, self.roster, in_order)

    @property
    def needs_rows(self) -> bool:
        """Whether some fit takes the rows themselves."""
        study = self._study
        is_read = any(reads_rows(method, self._has_effects) for method in study.methods)
        return is_read or study.model.half_life == "auto" or study.contrast is not None

    def jobs(self, split: Split) -> list[Job]:
        """Compute the statistics of the periods before `split`, and return a job a cohort."""
        connection = self._connection
        if self._has_totals and not split.is_scored:
            connection.execute(sql.load("statistics/totals/3_training_stats"))
        else:
            self._sum_rows(split)
        connection.execute(sql.load("statistics/4_split_stats"))
        return [self._job(cohort_id, stats) for cohort_id, stats in self._arrays().items()]

    def with_rows(self, split: Split, jobs: Sequence[Job]) -> list[Job]:
        """Add the rows before `split`. A contrast's statistics come from those of its sides."""
        histories, window = self.rows.between(-EVER, split.start), self._study.model.window

        def extended(job: Job) -> Job:
            if job.sample is None:
                return job
            seen, history = histories[job.cohort_id]
            summary = job.sample.summary.replace(groups=self.roster.groups(job.unit_ids, seen))
            sample = Sample(summary, None, history, np.searchsorted(seen, job.unit_ids), window)
            if self._study.contrast and sample.rows:
                sample = replace(sample, summary=sample.rows.summarise())
            return replace(job, sample=sample)

        return [extended(job) for job in jobs]

    def with_recency(self, jobs: Sequence[Job]) -> list[Job]:
        """Add the statistics weighted by each job's half-life, where it has one."""
        chosen = {job.cohort_id: job.settings.half_life for job in jobs if job.settings.half_life}
        if not chosen:
            return list(jobs)
        table = pa.table({"cohort_id": list(chosen), "half_life": list(chosen.values())})
        with registered(self._connection, chosen_half_lives=table):
            self._connection.execute(sql.load("statistics/5_recent"))
        stats = self._arrays()

        def weighted(job: Job) -> Job:
            if (sample := job.sample) is None or job.cohort_id not in chosen:
                return job
            own = stats[job.cohort_id]
            if self._study.contrast and sample.rows:
                recent = sample.rows.discount(sample.summary, chosen[job.cohort_id])
            else:
                recent = sample.summary.replace(
                    mean=own["recent_mean"], weight=own["recent_weight"]
                )
            return replace(job, sample=replace(sample, recent=recent))

        return [weighted(job) for job in jobs]

    def _sum_rows(self, split: Split) -> None:
        connection, bounds = self._connection, {"start": str(split.start), "stop": str(split.stop)}
        model = self._study.model
        self.rows.make()
        if model.window or model.half_life:
            connection.execute(sql.load("statistics/2_periods"))
        connection.execute(sql.load("statistics/3_training", **bounds))
        if window := model.window:
            connection.execute(sql.load("statistics/3_window", window=str(window), **bounds))
        later, earlier = (
            stats_query(self._study, rows, "unit_id") for rows in ("held_out", "training")
        )
        connection.execute(f"create or replace temp view held_out_stats as {later}")
        with nullcontext() if self._is_plain else one_thread(connection):
            connection.execute(f"create temp table summed as {earlier}")

    def _arrays(self) -> dict[int, Columns]:
        return by_cohort(fetch(self._connection, sql.load("statistics/6_arrays")))

    def _job(self, cohort_id: int, stats: Columns) -> Job:
        study, roster, unit_ids = self._study, self.roster, stats["unit_id"]
        job = Job(cohort_id, roster.cohorts[cohort_id], unit_ids, self._settings, None)
        if _are_extreme(stats["total_weight"]):
            fault = (
                "The weights, exposures or standard errors are too extreme to compute with. "
                "Rescale them, so that a usual weight lies between 1e-150 and 1e150."
            )
            return replace(job, fault=InputError(fault))
        columns = stats["mean"], stats["variance"], stats["n_replicates"], stats["total_weight"]
        events = stats["events"] if self._has_events else None
        try:
            summary = Summary(
                *columns, roster.covariates[unit_ids], family=study.model.family, events=events
            )
        except InputError:
            fault = "A unit's values are too large to square. Rescale them, or remove the outliers."
            return replace(job, fault=InputError(fault))
        return replace(
            job, sample=Sample(summary.replace(groups=roster.groups(unit_ids, unit_ids)))
        )


def _are_extreme(weights: np.ndarray) -> bool:
    """Tell whether a usual weight can't be squared. Zero and infinity have their own meanings."""
    ordinary = weights[(weights > 0) & np.isfinite(weights)]
    return bool(len(ordinary)) and not 1e-150 <= np.median(ordinary) <= 1e150
