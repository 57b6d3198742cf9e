"""Serving studies until told to stop, through the loss of any process that it starts."""

import hashlib
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import httpx
from filelock import FileLock, Timeout
from prefect.client.orchestration import get_client
from prefect.exceptions import PrefectException
from prefect.settings import (
    PREFECT_API_REQUEST_TIMEOUT,
    PREFECT_CLIENT_MAX_RETRIES,
    get_current_settings,
    temporary_settings,
)

from nestflow.flows.endpoint import LOOPBACK
from nestflow.flows.environment import progress
from nestflow.flows.served_study import ServedStudy, run_environment
from nestflow.flows.server import OwnServer, configured_api, home, own_server, using
from nestflow.tasks.errors import InputError, RunError, one_line
from nestflow.tasks.notify import notify
from nestflow.tasks.sources.secrets import without_secrets
from nestflow.tasks.study import Study

_TICK_SECONDS = 0.5
_RETRY_SECONDS = 3
_BUSY_SECONDS = 20
"""How long a server may fail requests unremarked. It does so whenever its database is busy."""
_PATIENCE_SECONDS = 180
"""How long a server may fail every request before it counts as down."""
_stopping = threading.Event()


def serve_studies(
    studies: Sequence[Study], port: int, host: str = LOOPBACK, keep_days: int | None = None
) -> None:
    """Serve until Ctrl-C or SIGTERM, then stop everything that was started."""
    with _until_stopped(), ExitStack() as stack:
        url, server = configured_api(), None
        if url and (host != LOOPBACK or keep_days):
            raise InputError(
                "--host and --keep-days are for the server that `serve` starts, and "
                "PREFECT_API_URL names another. Unset it, or leave them out."
            )
        for study in studies:
            stack.enter_context(_claimed(study, url))
        if not url:
            progress.info("Waiting for the Prefect server to start, up to a minute the first time.")
            started = own_server(port, is_shared=True, host=host, keep_days=keep_days)
            server = stack.enter_context(started)
            stack.enter_context(using(port, host))
        environment = run_environment()
        client = stack.enter_context(get_client(sync_client=True))
        served = [ServedStudy(study, client, environment) for study in studies]
        for each in served:
            stack.callback(_withdraw, each, server)
            try:
                each.deploy()
            except Exception as error:
                raise RunError(f"Couldn't deploy {each.study.name}: {_brief(error)}") from None
        where = server.endpoint.url if server else get_current_settings().ui_url
        print(
            f"The Prefect UI is at {without_secrets(str(where))}. Press Ctrl-C to stop.", flush=True
        )
        # The loop tries again for itself, and must stay free to restart the server or to stop.
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
            _supervise(served, server)


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Let Ctrl-C or SIGTERM end the block quietly, even in the middle of a wait."""

    def stop(*_: object) -> None:
        _stopping.set()
        raise KeyboardInterrupt

    _stopping.clear()
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, stop)
    try:
        yield
    except BaseException:
        # The interrupt may land in a library that wraps it in an error of its own, or drops it.
        if not _stopping.is_set():
            raise


def _supervise(served: Sequence[ServedStudy], server: OwnServer | None) -> None:
    answered_at, has_said = time.monotonic(), False
    while not _stopping.is_set():
        errors = [error for each in served if (error := _attend(each))]
        if len(errors) < len(served):
            if has_said:
                progress.info("The Prefect server answers again.")
            answered_at, has_said = time.monotonic(), False
        silence = time.monotonic() - answered_at
        if server and (server.ending or silence > _PATIENCE_SECONDS):
            _restart(server, served)
            answered_at, has_said = time.monotonic(), False
        elif silence > _PATIENCE_SECONDS:
            _tell_all(served, "The Prefect server doesn't answer, so nothing runs.")
            answered_at = time.monotonic()
        elif silence > _BUSY_SECONDS and not has_said:
            progress.info(f"Waiting for the Prefect server: {_brief(errors[0])}")
            has_said = True
        time.sleep(_RETRY_SECONDS if errors else _TICK_SECONDS)


def _attend(served: ServedStudy) -> Exception | None:
    """Return the error, if the server failed a request."""
    try:
        served.attend()
    except (httpx.HTTPError, PrefectException) as error:
        return error
    except Exception as error:
        if _stopping.is_set():
            raise
        served.stall(_brief(error))
    return None


def _restart(server: OwnServer, served: Sequence[ServedStudy]) -> None:
    progress.info(f"The Prefect server {server.ending or 'is stuck'}, so it is started again.")
    for each in served:
        each.note_lost_server()
    try:
        server.restart()
    except (InputError, RunError) as error:
        message = f"The Prefect server stopped, and couldn't be started again. {error}"
        _tell_all(served, message)
        raise RunError(message) from None
    progress.info("The Prefect server is up again.")


def _tell_all(served: Sequence[ServedStudy], message: str) -> None:
    for each in served:
        notify(each.study, "stalled", message, progress.info)


def _withdraw(served: ServedStudy, server: OwnServer | None) -> None:
    served.kill_run()
    if not (server and server.ending):
        # What is left undone here, the next `serve` does.
        hurried = temporary_settings(
            {PREFECT_API_REQUEST_TIMEOUT: 5, PREFECT_CLIENT_MAX_RETRIES: 1}
        )
        with suppress(Exception), hurried, get_client(sync_client=True) as client:
            served.withdraw(client)


@contextmanager
def _claimed(study: Study, url: str | None) -> Iterator[None]:
    """Be the only `serve` of a deployment, which may then take its open runs for dead."""
    key = hashlib.sha256(repr((url, study.name)).encode()).hexdigest()[:16]
    lock = FileLock(home() / f"nestflow-serve-{key}.lock")
    try:
        lock.acquire(timeout=_RETRY_SECONDS)
    except Timeout:
        raise InputError(
            f"Another `nestflow serve` has a study named {study.name}. Stop it, or give this "
            "study another `name`."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _brief(error: Exception) -> str:
    return without_secrets(one_line(error))
