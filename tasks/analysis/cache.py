"""Choices kept between runs, a JSON file each.

Prefect's own cache holds a whole task's result, and a task may hold a hundred small cohorts. This
one holds each cohort's, so that one changed cohort costs one selection, and it is read and
written by the flow alone, so that Dask workers need no shared disk.
"""

import hashlib
import json
import time
from pathlib import Path
from typing import Any

from nestflow.tasks.results.workspace import write_whole

_UNUSED_DAYS = 30


class Cache:
    """A folder of JSON values by key. A damaged entry counts as absent, and in `n_damaged`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.n_damaged = 0

    def get(self, key: str) -> Any:
        """Return the value, or None."""
        path = self._folder / f"{key}.json"
        try:
            checksum, _, content = path.read_bytes().partition(b"\n")
        except FileNotFoundError:
            return None
        if checksum != _checksum(key, content):
            self.n_damaged += 1
            return None
        path.touch()
        return json.loads(content)

    def put(self, key: str, value: Any) -> None:
        content = json.dumps(value).encode()
        write_whole(self._folder / f"{key}.json", _checksum(key, content) + b"\n" + content)

    def forget_unused(self) -> None:
        """Remove the entries that no run has read for a month."""
        oldest = time.time() - _UNUSED_DAYS * 86_400
        for path in self._folder.iterdir():
            if path.stat().st_mtime < oldest:
                path.unlink()


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).hexdigest().encode()
