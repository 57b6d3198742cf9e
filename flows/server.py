"""Finding a Prefect server, or starting one on loopback."""

import atexit
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from nestflow.flows.environment import progress
from nestflow.tasks.errors import InputError, RunError

_HOST = "127.0.0.1"
_STARTUP_SECONDS = 300


@contextmanager
def prefect_api() -> Iterator[None]:
    """Give the flows called inside the configured server, a running one, or an embedded one."""
    if FlowRunContext.get() or configured_api():
        yield
        return
    if port := _running_port():
        progress.info(f"Using the Prefect server at {address(port)}.")
    with using(port or _embedded_port()):
        yield


def configured_api() -> str | None:
    """Return the API address in Prefect's settings, if any, refusing one that doesn't answer."""
    url = get_current_settings().api.url
    if url:
        with get_client(sync_client=True) as client:
            if client.api_healthcheck() is not None:
                raise InputError(
                    f"The Prefect server at {url} doesn't answer. Start it, or unset "
                    "PREFECT_API_URL (also with `prefect config unset`) to use an embedded one."
                )
    return url


@contextmanager
def using(port: int) -> Iterator[None]:
    """Send what Prefect does in the block to the server on a loopback port."""
    with temporary_settings({PREFECT_API_URL: f"{address(port)}/api"}):
        yield


def address(port: int) -> str:
    return f"http://{_HOST}:{port}"


@contextmanager
def own_server(port: int, *, is_shared: bool) -> Iterator[None]:
    """Run a server for the block. A shared one has the UI, and other runs may find it."""
    _require_free(port)
    log = _home() / "nestflow-server.log"
    command = [sys.executable, "-P", "-m", "nestflow.flows.server_process", "--analytics-off"]
    command += ["--host", _HOST, "--port", str(port), "--ui" if is_shared else "--no-ui"]
    origins = f"{address(port)},http://localhost:{port}"
    environment = {"PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": origins, **os.environ}
    environment |= {"PREFECT_API_URL": f"{address(port)}/api"}
    environment.pop("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", None)
    with ExitStack() as stack:
        # Two servers that start together would both migrate Prefect's database.
        with FileLock(_home() / "nestflow-server.lock"), log.open("wb") as output:
            # In its own session, Ctrl-C leaves it up until its clients have finished with it.
            server = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=environment,
                start_new_session=True,
            )
            stack.callback(_stop, server)
            _wait_until_up(server, port, log)
        if is_shared:
            _advertisement().write_text(str(port))
            stack.callback(_advertisement().unlink, missing_ok=True)
        stack.callback(EventsWorker.drain_all)
        stack.callback(APILogWorker.drain_all)
        yield


@cache
def _embedded_port() -> int:
    """Start a server that lasts as long as this process."""
    progress.info(
        "Waiting for an embedded Prefect server to start, which can take a minute the first time. "
        "Runs skip this while `nestflow serve` is up."
    )
    with socket.create_server((_HOST, 0)) as probe:
        port = probe.getsockname()[1]
    stack = ExitStack()
    stack.enter_context(own_server(port, is_shared=False))
    atexit.register(stack.close)
    return int(port)


def _running_port() -> int | None:
    """Return the port of a `nestflow serve`, or of a plain `prefect server start`."""
    ports = [get_current_settings().server.api.port]
    with suppress(OSError, ValueError):
        ports.insert(0, int(_advertisement().read_text()))
    return next(filter(_is_up, ports), None)


def _is_up(port: int) -> bool:
    connection = HTTPConnection(_HOST, port, timeout=5)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().read(16).strip() == b"true"
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _require_free(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except (OSError, OverflowError):
        raise InputError(
            f"Port {port} is in use or can't be opened. Give another --port, or set "
            f"PREFECT_API_URL={address(port)}/api if that is a Prefect server to use."
        ) from None


def _wait_until_up(server: subprocess.Popen[bytes], port: int, log: Path) -> None:
    deadline = time.monotonic() + _STARTUP_SECONDS
    while not _is_up(port):
        if server.poll() is not None or time.monotonic() > deadline:
            raise RunError(f"The Prefect server didn't start. Its log is {log}.")
        time.sleep(0.1)


def _stop(server: subprocess.Popen[bytes]) -> None:
    assert server.stdin is not None
    server.stdin.close()
    server.wait()


def _home() -> Path:
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    return home


def _advertisement() -> Path:
    return _home() / "nestflow-server.port"
