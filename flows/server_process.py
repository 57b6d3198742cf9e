"""The process of a Prefect server. It loads at once, and touches no database until released."""

import gc
import os
import signal
import sys
import time
import traceback

from nestflow.flows.children import end_with_parent, wait_for_release

LOG_NAME = "nestflow-server.log"
GRACE_SECONDS = 10


def _wind_down() -> None:
    signal.raise_signal(signal.SIGINT)
    time.sleep(GRACE_SECONDS)


def _serve(host: str, port: int) -> None:
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    try:
        app = create_app(final=True)
    finally:
        # Until the release, the log may be another server's.
        wait_for_release()
        log = os.open(settings.home / LOG_NAME, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        os.dup2(log, 1)
        os.dup2(log, 2)
    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()
    end_with_parent(_wind_down)
    uvicorn.run(
        app,
        host=host,
        port=port,
        timeout_keep_alive=settings.server.api.keepalive_timeout,
        log_level=settings.server.logging_level.lower(),
    )


if __name__ == "__main__":
    # A shell starts background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    status = 1
    try:
        _serve(sys.argv[1], int(sys.argv[2]))
        status = 0
    except Exception:
        traceback.print_exc()
    finally:
        # The database driver leaves threads that an ordinary exit would wait on for ever.
        os._exit(status)
