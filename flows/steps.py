"""Carrying out a run's steps as Prefect tasks, with their logs, progress and artifacts."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from prefect import get_run_logger, task
from prefect.artifacts import (
    create_image_artifact,
    create_markdown_artifact,
    create_progress_artifact,
    update_progress_artifact,
)
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run, task_run
from prefect.states import Completed, State

from nestflow.flows.dispatch import task_workers
from nestflow.tasks.analysis.cache import Cache
from nestflow.tasks.errors import InputError, RunError, one_line
from nestflow.tasks.ingest import SourceChanging
from nestflow.tasks.report.artifacts import build_artifacts
from nestflow.tasks.results.history import Run
from nestflow.tasks.run import progress, steps
from nestflow.tasks.run.executor import RETRY_SECONDS, Executor, Submit
from nestflow.tasks.study import Runner, Study

T = TypeVar("T")
_SECONDS_BETWEEN_UPDATES = 2


def _without_foreseen_traceback(record: logging.LogRecord) -> bool:
    """Leave a foreseen error its plain message. Prefect would log a traceback after it."""
    if record.exc_info and isinstance(error := record.exc_info[1], InputError | RunError):
        record.msg, record.args, record.exc_info = one_line(error), (), None
    return True


for _name in ("prefect.task_runs", "prefect.flow_runs"):
    logging.getLogger(_name).addFilter(_without_foreseen_traceback)


@task(
    task_run_name="{title}",
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_SECONDS),
    retry_delay_seconds=list(RETRY_SECONDS),
    retry_condition_fn=lambda _task, _run, state: isinstance(state.data, SourceChanging),
)
def _step(title: str, call: partial[T]) -> T | State[None]:
    try:
        done = call()
    except SourceChanging as error:
        # Prefect's pauses are fixed, so what a server asks for beyond them is waited out here.
        for seconds in RETRY_SECONDS[task_run.run_count - 1 :][:1]:
            time.sleep(max(0, error.retry_after - seconds))
        raise
    return Completed(name="Cached") if call.func is steps.reuse_results else done


class PrefectExecutor(Executor):
    """The executor inside a flow run."""

    def __init__(self) -> None:
        self.flow_run_id = flow_run.id

    def say(self, message: str, level: int = logging.INFO) -> None:
        get_run_logger().log(level, message)
        super().say(message, level)

    def warn(self, message: str) -> str:
        get_run_logger().warning(message)
        return message

    def advance(self, share: float) -> None:
        super().advance(share)
        if share == 1 or time.monotonic() > self._shown_at + _SECONDS_BETWEEN_UPDATES:
            update_progress_artifact(self._bar, round(100 * share, 1))
            self._shown_at: float = time.monotonic()

    def step(self, title: str, function: Callable[..., T], *arguments: Any) -> Any:
        progress.begin(title)
        return _step.with_options(name=function.__name__)(title, partial(function, *arguments))

    @contextmanager
    def workers(self, settings: Runner, n_threads: int) -> Iterator[Submit]:
        self._bar: Any = create_progress_artifact(0.0, description="Fits done")
        self._shown_at = time.monotonic()
        with task_workers(settings, n_threads, self.say) as submit:
            yield submit

    def published(self, study: Study, run: Run, cache: Cache) -> None:
        """Attach the artifacts to the flow run. They are drawn once for each set of results."""
        try:
            key = f"artifacts-{run.fingerprint}"
            artifacts = cache.get(key) if run.computed_in != run.run_id else None
            if artifacts is None:
                cache.put(key, artifacts := build_artifacts(study.results))
            for each in artifacts:
                create = create_image_artifact if each["is_image"] else create_markdown_artifact
                create(each["content"], key=each["key"], description=each["description"])
        except Exception as error:
            # The results are published, and a run mustn't be called failed for want of a picture.
            self.say(f"The artifacts couldn't be made: {one_line(error)}", logging.WARNING)
