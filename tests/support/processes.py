"""Running nestflow as users do, in a process of its own."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

NESTFLOW = (sys.executable, "-P", "-m", "nestflow.flows.cli")


def nestflow(*arguments, **more):
    command = [*NESTFLOW, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **more)


@contextmanager
def started(command, **more):
    """Yield a process, and see that it has ended afterwards."""
    process = subprocess.Popen(list(map(str, command)), text=True, **more)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def without_server(home):
    """Return an environment with no Prefect server configured, and `home` as Prefect's."""
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    return environment | {"PREFECT_HOME": str(home)}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=240):
    """Return the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.3)
    return value
