"""What carries out a run's steps. This one calls them, and the flow's makes Prefect tasks."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from nestflow.tasks.analysis.cache import Cache
from nestflow.tasks.analysis.fitting import Answers, Work
from nestflow.tasks.results.history import Run
from nestflow.tasks.study import Runner, Study

T = TypeVar("T")
Submit = Callable[[str, str, Work], Callable[[], Answers]]
"""Start work, given its kind and title. Return a function that waits for its answers."""

_MOST_THREADS = 8
_SMALL_COHORT = 1000
"""Up to this many units a fit mostly holds Python's lock, and a second thread slows it."""


def default_threads(largest_cohort: int) -> int:
    """Return how many fits to run at once, given the units of the largest cohort."""
    return 1 if largest_cohort <= _SMALL_COHORT else min(os.cpu_count() or 1, _MOST_THREADS)


class Executor:
    """Runs steps in this process, and fits on its threads."""

    flow_run_id: str | None = None

    def say(self, message: str, level: int = logging.INFO) -> None:
        """Tell the user what is happening."""
        logging.getLogger("nestflow.progress").info(message)

    def warn(self, message: str) -> None:
        """Log what the results' notes hold too."""

    def progress(self, share: float) -> None:
        """Show the share of the fits that is done."""

    def step(self, title: str, function: Callable[..., T], *arguments: Any) -> T:
        return function(*arguments)

    @contextmanager
    def workers(self, settings: Runner, largest_cohort: int) -> Iterator[Submit]:
        with ThreadPoolExecutor(settings.workers or default_threads(largest_cohort)) as pool:
            yield lambda _kind, _title, work: pool.submit(work.do).result

    def published(self, study: Study, run: Run, cache: Cache) -> None:
        """Act on the new results, while the study is still locked."""
