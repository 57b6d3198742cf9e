"""Prefect's settings, which have to be in place before Prefect is imported."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

_DEFAULTS = {
    # Each of these stops a different sender.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
}


def apply_defaults() -> None:
    """Set what the user hasn't."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


@contextmanager
def prefect_api() -> Iterator[None]:
    """Give the flows called inside a Prefect server. Import them inside, too."""
    apply_defaults()
    yield
