"""The order of a run, which the Prefect flow and a plain call both follow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from nest_core import METHODS
from nestflow.tasks.analysis.cache import Cache
from nestflow.tasks.analysis.fitting import Answers, Failure, Work
from nestflow.tasks.analysis.jobs import name_cohorts
from nestflow.tasks.analysis.outcomes import Assignment, Outcome, Outcomes
from nestflow.tasks.analysis.splits import Split
from nestflow.tasks.analysis.statistics import Statistics
from nestflow.tasks.results.writing import Writer
from nestflow.tasks.run import progress, steps
from nestflow.tasks.run.cluster import NoWorker
from nestflow.tasks.run.executor import Executor, Submit
from nestflow.tasks.run.processes import sharing
from nestflow.tasks.run.recording import recorded
from nestflow.tasks.run.threads import helper_processes, threads_a_fit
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
    with recorded(study, executor.flow_run_id, executor.say) as (run, draft, latest):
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
    threads = threads_a_fit(study.runner, roster.n_large_cohorts)
    with (
        threadpool_limits(1),
        sharing(n_helpers) as shared,
        executor.workers(study.runner, roster.largest_cohort) as start,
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
            _fit(study, split.name, statistics, outcomes, submit, report)
            step(
                f"write and score {title}", steps.write, study, writer, statistics, split, outcomes
            )
    steps.require_estimates(study, outcomes.each)


def _report(executor: Executor, split: int, n_splits: int, share: float) -> None:
    executor.advance((split + share) / n_splits)


def _fit(
    study: Study,
    split: str,
    statistics: Statistics,
    outcomes: Outcomes,
    submit: Submit,
    report: Callable[[float], None],
) -> None:
    """Fit every method to every cohort of a split, telling `report` the share that is done."""

    def title(verb: str, batch: list[Outcome], method: str = "") -> str:
        cohorts = name_cohorts([outcome.job for outcome in batch])
        return f"{verb} {study.name}, {cohorts}, split {split}{method and ', '}{method}"

    def start(kind: str, name: str, task: Assignment) -> _Started:
        return _Started(name, task, submit(kind, name, task.work))

    def start_fit(batch: list[Outcome], method: str) -> _Started:
        return start("fit", title("fit", batch, method), outcomes.fit_work(batch, method))

    def finish(tasks: list[_Started], before: float, after: float) -> None:
        for done, task in enumerate(tasks, 1):
            task.finish()
            report(before + (after - before) * done / len(tasks))

    batches = outcomes.batches
    if study.model.half_life == "auto":
        halves = ((title("half-life for", b), outcomes.half_life_work(b)) for b in batches)
        finish([start("choose_half_life", *half) for half in halves], 0, 0.1)
    jobs = statistics.with_recency([outcome.job for outcome in outcomes.each])
    for outcome, job in zip(outcomes.each, jobs, strict=True):
        outcome.job = job
    pairs = [(batch, method) for method in study.methods for batch in batches]
    choices = [
        start("select_bandwidths", title("bandwidths for", *pair), outcomes.bandwidth_work(*pair))
        for pair in pairs
        if METHODS[pair[1]].tune
    ]
    # A method with nothing to choose needn't wait, and can use a core that the choices leave idle.
    early = [None if METHODS[pair[1]].tune else start_fit(*pair) for pair in pairs]
    finish(choices, 0.1, 0.8)
    finish([task or start_fit(*pair) for task, pair in zip(early, pairs, strict=True)], 0.8, 1)


@dataclass(frozen=True)
class _Started:
    """Work that was handed to a task, and the function that waits for its answers."""

    title: str
    assignment: Assignment
    wait: Callable[[], Answers]

    def finish(self) -> None:
        progress.begin(self.title)
        try:
            answers = self.wait().each
        except NoWorker:
            raise
        except Exception as error:
            # A lost worker costs only the cohorts that it held.
            answers = [Failure.of(error)] * len(self.assignment.work.calls)
        self.assignment.take(answers)
