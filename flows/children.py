"""Processes that can't outlive the one that started them, even if it is killed."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO


class Child:
    """A module run as a process. Its standard input closes when its parent ends or stops it."""

    def __init__(
        self,
        module: str,
        *arguments: str,
        environment: Mapping[str, str],
        output: IO[bytes] | int = subprocess.DEVNULL,
    ) -> None:
        # In its own session, Ctrl-C leaves it up until its parent has finished with it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=environment,
            start_new_session=True,
        )
        assert self._process.stdin is not None
        self._input = self._process.stdin

    @property
    def ending(self) -> str | None:
        """How it ended, in words, or None while it runs."""
        code = self._process.poll()
        if code is None:
            return None
        return f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"

    def release(self) -> None:
        """Let it past `wait_for_release`."""
        with suppress(OSError):
            self._input.write(b"\n")

    def stop(self, grace_seconds: float = 0) -> None:
        """Ask it to end, and kill it if it hasn't in time."""
        self._input.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(grace_seconds)
        if self._process.poll() is None:
            _kill_group(self._process.pid)
        self._process.wait()


def wait_for_release() -> None:
    """In a child, wait until its parent needs it, and exit if that never happens."""
    if not os.read(0, 1):
        os._exit(0)


def end_with_parent(wind_down: Callable[[], None] = lambda: None) -> None:
    """In a child, call `wind_down` when the parent lets go, and then end for certain."""

    def watch() -> None:
        # Not sys.stdin, whose lock a daemon thread mustn't hold at exit.
        while os.read(0, 1024):
            pass
        wind_down()
        _kill_group(os.getpid())

    threading.Thread(target=watch, daemon=True).start()


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)
