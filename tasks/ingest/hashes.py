"""Files' hashes, remembered so that a run needn't read every unchanged file again."""

import hashlib
import json
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_SETTLED_SECONDS = 3
"""A file system's clock may tick this slowly, so a younger file could change unnoticed."""


class Hashes:
    """The hashes that the last run found, in a file. Without one nothing is remembered."""

    def __init__(self, record: Path | None) -> None:
        self._record = record
        self._known: dict[str, str] = {}
        self._current: dict[str, str] = {}
        if record:
            # A record that is missing or was cut short only costs time.
            with suppress(OSError, ValueError, TypeError):
                self._known = dict(json.loads(record.read_bytes()))

    def of(self, parts: Sequence[Path]) -> str:
        """Return the SHA-256 of these files' bytes, one after another."""
        stats = [part.stat() for part in parts]
        # No program can set a file's ctime back, as `cp -p` and rsync do its mtime.
        key = repr([(s.st_dev, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats])
        is_settled = all(time.time() > s.st_ctime + _SETTLED_SECONDS for s in stats)
        digest = self._known.get(key) or _sha256(parts)
        if is_settled:
            self._current[key] = digest
        return digest

    def save(self) -> None:
        """Remember the files that were asked about, and forget the others."""
        if self._record and self._current != self._known:
            self._record.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._record.write_text(json.dumps(self._current))


def _sha256(parts: Sequence[Path]) -> str:
    sha256 = hashlib.sha256()
    for part in parts:
        with part.open("rb") as file:
            hashlib.file_digest(file, lambda: sha256)
    return sha256.hexdigest()
