"""Reaching a Dask cluster, and never waiting on it without a limit."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from nestflow.tasks.errors import InputError, RunError
from nestflow.tasks.study import Runner

OPTIONS: dict[str, Any] = {"timeout": 10, "set_as_default": False}
_DEFAULT_WAIT, _SECONDS_BETWEEN_LOOKS = 300, 1


class NoWorker(RunError):
    """The cluster has been without workers for too long. It ends the run, not just one fit."""


@contextmanager
def connecting(settings: Runner) -> Iterator[None]:
    """Explain a failure to import Dask or to reach its scheduler."""
    try:
        yield
    except ImportError:
        raise InputError(
            "[runner] `dask` needs prefect-dask. Run: pip install prefect-dask"
        ) from None
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {settings.dask}. Start it, or remove `dask`."
        ) from None


def wait(client: Any, settings: Runner, say: Callable[[str], None], future: Any) -> Any:
    """Return a Dask future's result. A fit may take any time, so long as there is a worker."""
    limit, since = settings.max_wait or _DEFAULT_WAIT, None
    while True:
        try:
            return future.result(timeout=_SECONDS_BETWEEN_LOOKS)
        except TimeoutError:
            if future.status == "error":
                raise
        if _has_worker(client):
            since = None
        elif since is None:
            since = time.monotonic()
            say(f"Waiting up to {limit:g} s for a worker in the Dask cluster at {settings.dask}.")
        elif time.monotonic() > since + limit:
            raise NoWorker(
                f"The Dask cluster at {settings.dask} had no worker for {limit:g} s. "
                "Start one, raise `max_wait` in [runner], or remove `dask`."
            )


def _has_worker(client: Any) -> bool:
    # A scheduler that has gone, or hangs, has no worker to offer either.
    with suppress(OSError, AttributeError):
        return bool(client.nthreads(callback_timeout=OPTIONS["timeout"]))
    return False
