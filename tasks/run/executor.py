"""What carries out a run's steps. This one calls them, and the flow's makes Prefect tasks."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from nestflow.tasks.analysis.cache import Cache
from nestflow.tasks.analysis.fitting import Answers, Work
from nestflow.tasks.ingest import SourceChanging
from nestflow.tasks.results.history import Run
from nestflow.tasks.run import cluster, progress
from nestflow.tasks.study import Runner, Study

T = TypeVar("T")
Submit = Callable[[str, str, Work], Callable[[], Answers]]
"""Start work, given its kind and title. Return a function that waits for its answers."""

RETRY_SECONDS = (1, 3, 8)
"""The pauses before each further try at a source that was changing."""


class Executor:
    """Runs steps in this process, and fits on its threads or on a Dask cluster."""

    flow_run_id: str | None = None

    def say(self, message: str, level: int = logging.INFO) -> None:
        """Tell the user what is happening."""
        progress.say(message)

    def warn(self, message: str) -> str:
        """Pass on a warning about the input, and return it as the results' notes should have it."""
        return message

    def advance(self, share: float) -> None:
        """Show the share of the fits that is done."""
        progress.advance(share)

    def step(self, title: str, function: Callable[..., T], *arguments: Any) -> T:
        progress.begin(title)
        for seconds in RETRY_SECONDS:
            try:
                return function(*arguments)
            except SourceChanging as error:
                pause = max(seconds, error.retry_after)
                self.say(f"{error} Trying again in {pause:.0f} s.")
                time.sleep(pause)
        return function(*arguments)

    @contextmanager
    def workers(self, settings: Runner, n_threads: int) -> Iterator[Submit]:
        if settings.dask:
            with cluster.connecting(settings):
                from distributed import Client

                client = Client(settings.dask, **cluster.OPTIONS)
            with client:
                wait = partial(cluster.wait, client, settings, self.say)
                yield lambda _kind, _title, work: partial(wait, client.submit(work.do, pure=False))
            return
        pool = ThreadPoolExecutor(n_threads)
        try:
            yield lambda _kind, _title, work: pool.submit(work.do).result
        finally:
            # Otherwise Ctrl-C would wait for every fit in the queue.
            pool.shutdown(cancel_futures=True)

    def published(self, study: Study, run: Run, cache: Cache) -> None:
        """Act on the new results, while the study is still locked."""
