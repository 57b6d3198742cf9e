"""Handing a split's cohorts to threads or to a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from prefect import Task
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from nestflow.flows import steps
from nestflow.tasks.analysis.fitting import Failure
from nestflow.tasks.analysis.jobs import name_cohorts
from nestflow.tasks.analysis.outcomes import Assignment, Outcome, Outcomes, is_tuned
from nestflow.tasks.analysis.splits import Split
from nestflow.tasks.errors import InputError
from nestflow.tasks.session import Session
from nestflow.tasks.study import Runner

_MOST_THREADS = 8
_SMALL_COHORT = 1000
"""Up to this many units a fit mostly holds Python's lock, and a second thread slows it."""


def default_threads(largest_cohort: int) -> int:
    """Return how many fits to run at once, given the units of the largest cohort."""
    return 1 if largest_cohort <= _SMALL_COHORT else min(os.cpu_count() or 1, _MOST_THREADS)


@contextmanager
def task_runner(settings: Runner, largest_cohort: int) -> Iterator[TaskRunner[Any]]:
    """Yield the runner that the study asks for."""
    if settings.dask is None:
        workers = settings.workers or default_threads(largest_cohort)
        threads: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=workers)
        with threadpool_limits(1), threads:
            yield threads
        return
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            "[runner] `dask` needs prefect-dask. Run: pip install prefect-dask"
        ) from None
    with DaskTaskRunner(address=settings.dask, client_kwargs={"timeout": 10}) as cluster:
        try:
            workers = len(cluster.client.scheduler_info()["workers"])
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {settings.dask}. Start it, or remove `dask`."
            ) from None
        if not workers:
            steps.say(f"Waiting for a worker to join the Dask cluster at {settings.dask}.")
        yield cluster


def fit_split(
    runner: TaskRunner[Any], session: Session, split: Split, report: Callable[[float], None]
) -> Outcomes:
    """Fit every method to every cohort of a split, telling `report` the share that is done."""
    study = session.study
    outcomes = steps.summarise(session, split)
    batches = outcomes.batches

    def name(batch: list[Outcome], method: str = "") -> str:
        cohorts = name_cohorts([outcome.job for outcome in batch])
        return f"{study.name}, {cohorts}, split {split.name}{method and ', '}{method}"

    run = partial(_run_all, runner)
    if study.model.half_life == "auto":
        halves = ((name(batch), outcomes.half_life_work(batch)) for batch in batches)
        run(steps.choose_half_life, halves, lambda done: report(0.1 * done))
    session.weigh_by_recency(outcomes)
    pairs = [(batch, method) for method in study.methods for batch in batches]
    choices = ((name(*pair), outcomes.bandwidth_work(*pair)) for pair in pairs if is_tuned(pair[1]))
    run(steps.select_bandwidths, choices, lambda done: report(0.1 + 0.7 * done))
    fits = ((name(*pair), outcomes.fit_work(*pair)) for pair in pairs)
    run(steps.fit, fits, lambda done: report(0.8 + 0.2 * done))
    return outcomes


def _run_all(
    runner: TaskRunner[Any],
    task: Task[Any, Any],
    assignments: Iterable[tuple[str, Assignment]],
    report: Callable[[float], None],
) -> None:
    submitted = [
        (assignment, runner.submit(task, {"name": name, "work": assignment.work}))
        for name, assignment in assignments
    ]
    for done, (assignment, future) in enumerate(submitted, 1):
        try:
            answers = future.result().each
        except Exception as error:
            # A lost worker costs only the cohorts that it held.
            answers = [Failure.of(error)] * len(assignment.work.calls)
        assignment.take(answers)
        report(done / len(submitted))
