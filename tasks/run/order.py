"""The order of a run, which the Prefect flow and a plain call both follow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from nestflow.tasks.analysis.cache import Cache
from nestflow.tasks.analysis.fitting import Answers, Work
from nestflow.tasks.analysis.outcomes import Outcomes
from nestflow.tasks.analysis.splits import Split
from nestflow.tasks.analysis.statistics import Statistics
from nestflow.tasks.results.draft import Draft
from nestflow.tasks.results.history import Latest, Run
from nestflow.tasks.results.writing import Writer
from nestflow.tasks.run import steps
from nestflow.tasks.run.executor import Executor
from nestflow.tasks.run.fits import Fits
from nestflow.tasks.run.processes import sharing
from nestflow.tasks.run.recording import record
from nestflow.tasks.run.threads import helper_processes, tasks_at_once, threads_a_fit
from nestflow.tasks.study import Study


@dataclass(frozen=True)
class Finished:
    """A run that published results. `status` is "succeeded", or "partial" for `error`."""

    run_id: int
    status: str
    error: str | None
    results: Path


def execute(study: Study, executor: Executor) -> Finished:
    """Ingest a study's files, fit its methods, and publish. Until then nothing is seen."""
    name, step = study.name, executor.step

    def take_steps(run: Run, draft: Draft, latest: Latest) -> None:
        cache, writer = Cache(draft.workspace.cache), Writer(draft.connection, study, run)
        ingested = step(f"ingest {name}", steps.ingest, study, draft, writer, executor)
        steps.describe(run, study, ingested)
        if run.fingerprint == latest.fingerprint:
            step(f"reuse bandwidths and results of {name}", steps.reuse_results, writer, latest)
            executor.say(f"Nothing is new, so the results of run {run.computed_in} stand.")
        else:
            statistics, splits = step(f"plan {name}", steps.plan, study, draft, writer, ingested)
            _compute(study, executor, statistics, splits, cache, writer)
        step(f"publish {name}", steps.publish, study, draft, writer, cache)
        executor.published(study, run, cache)

    run = record(study, executor.flow_run_id, executor.say, take_steps)
    return Finished(run.run_id, run.status, run.error, study.results)


def _compute(
    study: Study,
    executor: Executor,
    statistics: Statistics,
    splits: list[Split],
    cache: Cache,
    writer: Writer,
) -> None:
    """Summarise, fit and write each split in turn."""
    step, roster = executor.step, statistics.roster
    n_helpers = helper_processes(study.runner, roster.largest_cohort, len(roster.cohorts))
    n_tasks = tasks_at_once(study.runner, roster.largest_cohort, n_helpers)
    threads = threads_a_fit(study.runner, roster.n_large_cohorts)
    with (
        threadpool_limits(1),
        sharing(n_helpers) as shared,
        executor.workers(study.runner, n_tasks) as start,
    ):

        def submit(kind: str, title: str, work: Work) -> Callable[[], Answers]:
            work.threads = threads
            return start(kind, title, shared(work))

        for index, split in enumerate(splits):
            data = f"the periods before {split.name}" if split.is_scored else "all the data"
            executor.say(f"Fitting {data}.")
            title = f"{study.name}, split {split.name}"
            jobs = step(f"statistics of {title}", statistics.jobs, split)
            if statistics.needs_rows:
                jobs = step(f"rows of {title}", statistics.with_rows, split, jobs)
            outcomes = Outcomes(jobs, cache, study.methods[0])
            report = partial(_report, executor, index, len(splits))
            fits = Fits(study, split.name, outcomes, submit, report)
            if study.model.half_life == "auto":
                fits.choose_half_lives()
            jobs = statistics.with_recency([outcome.job for outcome in outcomes.each])
            for outcome, job in zip(outcomes.each, jobs, strict=True):
                outcome.job = job
            given = study, writer, split, outcomes
            fits.fit_all(partial(step, f"write statistics of {title}", steps.write_stats, *given))
            step(f"write and score {title}", steps.write, *given, statistics)
    steps.require_estimates(study, outcomes.each)


def _report(executor: Executor, split: int, n_splits: int, share: float) -> None:
    executor.advance((split + share) / n_splits)
