"""What has to be in place before Prefect is imported, and where progress is told."""

import logging
import os
import sys

progress = logging.getLogger("nestflow.progress")

_DEFAULTS = {
    # Each of these stops a different sender.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


def apply_defaults() -> None:
    """Set what the user hasn't."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


def speak_to_terminal() -> None:
    """Print progress on standard error, and leave Prefect's own log to its UI."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    progress.handlers = [logging.StreamHandler(sys.stderr)]
    progress.setLevel(logging.INFO)
    progress.propagate = False
