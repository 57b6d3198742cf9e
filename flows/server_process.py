"""Runs `prefect server start` until standard input closes, so it can't outlive its parent."""

import os
import runpy
import signal
import sys
import threading
import time

_GRACE_SECONDS = 10


def _stop_with_parent() -> None:
    # Not sys.stdin, whose lock a daemon thread mustn't hold at exit.
    while os.read(0, 1024):
        pass
    signal.raise_signal(signal.SIGINT)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    # A shell starts background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    sys.argv = ["prefect", "server", "start", *sys.argv[1:]]
    runpy.run_module("prefect", run_name="__main__")
