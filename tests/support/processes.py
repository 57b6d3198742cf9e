"""Running nestflow as users do, in a process of its own."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

NESTFLOW = (sys.executable, "-P", "-m", "nestflow.flows.cli")


def nestflow(*arguments, **more):
    command = [*NESTFLOW, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **more)


def unprivileged(*arguments):
    """Run nestflow bound by files' permissions, which root otherwise isn't."""
    prefix = []
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("install setpriv, or run the tests as another user than root")
        prefix = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    command = [*prefix, *NESTFLOW, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@contextmanager
def started(command, **more):
    """Yield a process, and see that it has ended afterwards."""
    process = subprocess.Popen(list(map(str, command)), text=True, **more)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


class Transcript:
    """A file for a process's output, which unlike a pipe never fills up or blocks its reader."""

    def __init__(self, path):
        self.path = Path(path)

    @contextmanager
    def of(self, *arguments, **more):
        """Yield a nestflow process that writes here."""
        with (
            self.path.open("w") as file,
            started([*NESTFLOW, *arguments], stdout=file, stderr=file, **more) as self.process,
        ):
            yield self.process

    @property
    def text(self):
        return self.path.read_text()

    def wait_for(self, words, times=1):
        def has_them():
            has_ended = self.process.poll() is not None
            is_found = self.text.count(words) >= times
            assert is_found or not has_ended, self.text
            return is_found

        wait_for(has_them)


def without_server(home):
    """Return an environment with no Prefect server configured, and `home` as Prefect's."""
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    return environment | {"PREFECT_HOME": str(home)}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=480):
    """Return the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.3)
    return value
