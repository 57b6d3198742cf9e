"""Launching a Prefect server's process. This needs no Prefect, so the two can load side by side."""

import atexit
import os
from functools import cache
from pathlib import Path

from nestflow.flows.children import Child
from nestflow.flows.endpoint import Endpoint

ADVERTISEMENT_NAME = "nestflow-server.port"
# It only records one process's runs. Each of these spares a part that takes time to start: the
# scheduler, the UI, automations, and the catalogue of blocks with the plugins that it imports.
_EMBEDDED = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}


def launch(endpoint: Endpoint, settings: dict[str, str]) -> Child:
    """Start loading a server, which waits to be released. `settings` override the user's."""
    origins = f"{endpoint.url},http://localhost:{endpoint.port}"
    environment = {
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": origins,
        # Relative, so the UI works at whatever address a browser reaches it by.
        "PREFECT_SERVER_UI_API_URL": "/api",
        **os.environ,
        "PREFECT_API_URL": f"{endpoint.url}/api",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        **settings,
    }
    environment.pop("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", None)
    module = "nestflow.flows.server_process"
    return Child(module, endpoint.host, str(endpoint.port), environment=environment)


@cache
def launch_embedded() -> tuple[Endpoint, Child]:
    """Start loading the server that lasts as long as this process."""
    endpoint = Endpoint.unused()
    child = launch(endpoint, _EMBEDDED)
    atexit.register(child.stop)
    return endpoint, child


def anticipate_server() -> None:
    """Launch the embedded server if a run is likely to need it. A wrong guess costs only time."""
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    if not os.environ.get("PREFECT_API_URL") and not (home / ADVERTISEMENT_NAME).exists():
        launch_embedded()


def abandon_embedded() -> None:
    """Stop an embedded server that was anticipated, and isn't needed."""
    if launch_embedded.cache_info().currsize:
        launch_embedded()[1].stop()
        launch_embedded.cache_clear()
