"""Finding a Prefect server, or starting one."""

import atexit
import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx
from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    get_current_settings,
    temporary_settings,
)

from nestflow.flows.children import Child
from nestflow.flows.endpoint import LOOPBACK, Endpoint, bypass_proxy, is_loopback
from nestflow.flows.environment import progress
from nestflow.flows.launching import ADVERTISEMENT_NAME, abandon_embedded, launch, launch_embedded
from nestflow.flows.listening import require_free, require_guarded
from nestflow.flows.server_process import GRACE_SECONDS, LOG_NAME
from nestflow.tasks.errors import InputError, RunError
from nestflow.tasks.sources.secrets import without_secrets

_STARTUP_SECONDS = 300
_LOG_BYTES = 2**22
_SLOW_TO_LOAD = ("pandas", "nestflow.tasks.report.plots", "matplotlib.backends.backend_agg")


@contextmanager
def prefect_api() -> Iterator[None]:
    """Give the flows called inside the configured server, a running one, or an embedded one."""
    if FlowRunContext.get():
        yield
        return
    url = configured_api()
    running = None if url else running_server()
    if (url or running) and not _embedded.cache_info().currsize:
        abandon_embedded()
    if url:
        yield
        return
    if running:
        progress.info(f"Using the Prefect server at {running.url}.")
    endpoint = running or _embedded()
    with using(endpoint.port, endpoint.host):
        yield


def configured_api() -> str | None:
    """Return the API address in Prefect's settings, if any, refusing one that can't be used."""
    url = get_current_settings().api.url
    if not url:
        return None
    if is_loopback(host := urlsplit(url).hostname or ""):
        bypass_proxy(host)
    server = f"The Prefect server at {without_secrets(url)}"
    instead = "or unset PREFECT_API_URL (also with `prefect config unset`) to use an embedded one."
    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            raise InputError(f"{server} doesn't answer. Start it, {instead}")
        try:
            # Unlike the health check, this needs the password.
            client.read_flows(limit=1)
        except (httpx.HTTPError, ValueError):
            raise InputError(
                f"{server} refuses requests. Check the address, and PREFECT_API_AUTH_STRING or "
                f"PREFECT_API_KEY, {instead}"
            ) from None
    return url


@contextmanager
def using(port: int, host: str = LOOPBACK) -> Iterator[None]:
    """Send what Prefect does in the block to a server of this machine."""
    endpoint = Endpoint(port, host)
    bypass_proxy(endpoint.reached_at)
    settings: dict[Any, str] = {PREFECT_API_URL: f"{endpoint.url}/api"}
    if password := _password():
        settings[PREFECT_API_AUTH_STRING] = password
    with temporary_settings(settings):
        yield


def address(port: int) -> str:
    """Return the address of the server on a loopback port."""
    return Endpoint(port).url


class OwnServer:
    """A Prefect server that this process starts, and can start again."""

    def __init__(self, endpoint: Endpoint, settings: dict[str, str]) -> None:
        self.endpoint, self._settings = endpoint, settings
        self._child: Child | None = None

    @property
    def ending(self) -> str | None:
        """How its process ended, or None while it runs."""
        return self._child.ending if self._child else None

    def start(self, launched: Child | None = None, patience: float = 0) -> None:
        """Start it, or release the process that is loading, and wait until it answers.

        `patience` is how many seconds to wait for the port to be free.
        """
        password = get_current_settings().server.api.auth_string
        require_guarded(self.endpoint, password.get_secret_value() if password else None)
        require_free(self.endpoint, patience)
        bypass_proxy(self.endpoint.reached_at)
        self._child = child = launched or launch(self.endpoint, self._settings)
        log = home() / LOG_NAME
        # Two servers that start together would both migrate Prefect's database.
        with FileLock(home() / "nestflow-server.lock"):
            if log.exists() and log.stat().st_size > _LOG_BYTES:
                log.write_bytes(b"")
            child.release()
            # The run that launched it will need these, and has nothing else to do now.
            for module in _SLOW_TO_LOAD if launched else ():
                import_module(module)
            deadline = time.monotonic() + _STARTUP_SECONDS
            while self.endpoint.ask("health") is not True:
                if child.ending or time.monotonic() > deadline:
                    raise RunError(f"The Prefect server didn't start. Its log is {log}.")
                time.sleep(0.05)

    def restart(self) -> None:
        """Start it afresh. A second try covers a kill while it starts."""
        self.stop(0)
        try:
            self.start()
        except RunError:
            self.stop(0)
            self.start()

    def stop(self, grace_seconds: float = GRACE_SECONDS) -> None:
        if self._child:
            self._child.stop(grace_seconds)


@contextmanager
def own_server(
    port: int, *, is_shared: bool, host: str = LOOPBACK, keep_days: int | None = None
) -> Iterator[OwnServer]:
    """Run a server for the block. A shared one has the UI, and other runs may find it."""
    settings = {"PREFECT_SERVER_UI_ENABLED": str(is_shared)}
    if keep_days:
        settings["PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED"] = "events,flow_runs"
        settings["PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD"] = str(keep_days * 86_400)
    server = OwnServer(Endpoint(port, host), settings)
    advertisement, place = home() / ADVERTISEMENT_NAME, json.dumps([port, host])
    # The server of a `serve` that was killed may still be winding down.
    is_left = advertisement.exists() and advertisement.read_text() == place
    with _started(server, patience=GRACE_SECONDS + 2 if is_left else 0), ExitStack() as stack:
        if is_shared:
            advertisement.write_text(place)
            stack.callback(advertisement.unlink, missing_ok=True)
        yield server


def home() -> Path:
    """Return Prefect's folder."""
    folder = get_current_settings().home
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def _started(
    server: OwnServer, launched: Child | None = None, patience: float = 0
) -> Iterator[None]:
    try:
        server.start(launched, patience)
    except BaseException:
        server.stop(0)
        raise
    try:
        yield
    finally:
        if not server.ending:
            APILogWorker.drain_all(timeout=GRACE_SECONDS)
            EventsWorker.drain_all(timeout=GRACE_SECONDS)
        server.stop()


@cache
def _embedded() -> Endpoint:
    """Start a server that lasts as long as this process."""
    progress.info(
        "Waiting for an embedded Prefect server to start, which can take a minute the first time. "
        "Runs skip this while `nestflow serve` is up."
    )
    endpoint, child = launch_embedded()
    stack = ExitStack()
    try:
        stack.enter_context(_started(OwnServer(endpoint, {}), child))
    except BaseException:
        abandon_embedded()
        raise
    atexit.register(stack.close)
    return endpoint


def running_server() -> Endpoint | None:
    """Return a `nestflow serve`, or a plain `prefect server start`, of this Prefect folder."""
    # Anyone's server may hold the usual port, so it is never sent the password.
    candidates: list[tuple[Endpoint, str | None]] = [
        (Endpoint(get_current_settings().server.api.port), None)
    ]
    with suppress(OSError, ValueError, TypeError):
        advertised = json.loads((home() / ADVERTISEMENT_NAME).read_text())
        candidates.insert(0, (Endpoint(*advertised), _password()))
    for endpoint, password in candidates:
        if endpoint.ask("health") is not True:
            continue
        settings = endpoint.ask("admin/settings", password)
        if not isinstance(settings, dict):
            progress.info(f"Not using the server at {endpoint.url}, which needs a password.")
        elif Path(str(settings.get("home"))).resolve() != home().resolve():
            progress.info(f"Not using the server at {endpoint.url}, which has another home.")
        else:
            return endpoint
    return None


def _password() -> str | None:
    """Return the auth string of a server started with these settings, or else the client's."""
    settings = get_current_settings()
    secret = settings.server.api.auth_string or settings.api.auth_string
    return secret.get_secret_value() if secret else None
