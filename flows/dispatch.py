"""Handing fits, as Prefect tasks, to threads or to a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, State
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from nestflow.tasks.analysis.fitting import Answers, Work
from nestflow.tasks.errors import InputError
from nestflow.tasks.run.executor import default_threads
from nestflow.tasks.study import Runner


def _do(kind: str, title: str, work: Work) -> State[Answers]:
    """Show the task as Cached where every cohort's choice was."""
    return Completed(name="Completed" if work.calls or kind == "fit" else "Cached", data=work.do())


_TASKS = {
    kind: task(name=kind, task_run_name="{title}", cache_policy=NO_CACHE, persist_result=False)(_do)
    for kind in ("choose_half_life", "select_bandwidths", "fit")
}


def submit(runner: TaskRunner[Any], kind: str, title: str, work: Work) -> Callable[[], Answers]:
    """Start a task, and return a function that waits for its answers."""
    return runner.submit(_TASKS[kind], {"kind": kind, "title": title, "work": work}).result


@contextmanager
def task_runner(
    settings: Runner, largest_cohort: int, say: Callable[[str], None]
) -> Iterator[TaskRunner[Any]]:
    """Yield the runner that the study asks for."""
    if settings.dask is None:
        workers = settings.workers or default_threads(largest_cohort)
        threads: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=workers)
        with threads:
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
            say(f"Waiting for a worker to join the Dask cluster at {settings.dask}.")
        yield cluster
