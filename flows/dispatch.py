"""Handing fits, as Prefect tasks, to threads or to a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, State
from prefect.task_runners import ThreadPoolTaskRunner

from nestflow.tasks.analysis.fitting import Answers, Work
from nestflow.tasks.run import cluster
from nestflow.tasks.run.executor import Submit
from nestflow.tasks.study import Runner


def _do(kind: str, title: str, work: Work) -> State[Answers]:
    """Show the task as Cached where every cohort's choice was."""
    return Completed(name="Completed" if work.calls or kind == "fit" else "Cached", data=work.do())


_TASKS = {
    kind: task(name=kind, task_run_name="{title}", cache_policy=NO_CACHE, persist_result=False)(_do)
    for kind in ("choose_half_life", "select_bandwidths", "fit")
}


@contextmanager
def task_workers(settings: Runner, n_threads: int, say: Callable[[str], None]) -> Iterator[Submit]:
    """Yield the function that starts a task where the study asks."""

    def start(kind: str, title: str, work: Work) -> Any:
        return runner.submit(_TASKS[kind], {"kind": kind, "title": title, "work": work})

    runner: Any
    if settings.dask is None:
        with ThreadPoolTaskRunner(max_workers=n_threads) as runner:
            yield lambda *given: start(*given).result
        return

    def finish(future: Any) -> Answers:
        cluster.wait(client, settings, say, future.wrapped_future)
        return future.result()

    with cluster.connecting(settings):
        from prefect_dask import DaskTaskRunner
    with DaskTaskRunner(address=settings.dask, client_kwargs=cluster.OPTIONS) as runner:
        with cluster.connecting(settings):
            client = runner.client
        yield lambda *given: partial(finish, start(*given))
