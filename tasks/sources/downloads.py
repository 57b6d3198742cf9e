"""Local copies of remote data. The rest of the pipeline reads them as it would any file."""

import hashlib
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from nestflow.tasks.errors import InputError, RunError, is_disk_full
from nestflow.tasks.readers import SourceChanging

CONNECT_SECONDS = 30
READ_SECONDS = 120


class SourceUnavailable(SourceChanging, RunError):
    """A server is away or broke off. Reading from it again later may succeed."""


class Downloads:
    """A folder of copies that only its owner may read. Without a path it lasts as long as this."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._used: set[str] = set()

    def fetch(self, name: str, write: Callable[[Path], None], version: object = None) -> Path:
        """Return a copy, which is whole or not there at all.

        Args:
            name: its path within its own folder.
            write: writes it to the path given.
            version: what identifies its content, if anything does. Such a copy is made once.
        """
        key = hashlib.sha256(repr(version or len(self._used)).encode()).hexdigest()[:32]
        self._used.add(key)
        parts = (re.sub(r"^\.*$|[\0\\]", "_", part)[-200:] for part in name.split("/"))
        copy = self._made().joinpath(key, *parts)
        if not (version and copy.is_file()):
            shutil.rmtree(self._made() / key, ignore_errors=True)
            copy.parent.mkdir(parents=True, exist_ok=True)
            partial = self._made() / "partial"
            try:
                write(partial)
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
                partial.replace(copy)
            finally:
                partial.unlink(missing_ok=True)
        return copy

    def forget_unused(self) -> None:
        """Remove the copies that this object wasn't asked for."""
        for entry in self._folder.glob("*/") if self._folder else ():
            if entry.name not in self._used:
                shutil.rmtree(entry, ignore_errors=True)

    def _made(self) -> Path:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="nestflow-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return self._folder


@dataclass(frozen=True)
class Located:
    """An input on this machine's disk.

    Attributes:
        address: where it came from, free of secrets.
        form: for a database's rows, what to call them in place of the copy's format.
        holder: what keeps a temporary copy from being removed.
    """

    path: Path
    address: str
    form: str | None = None
    holder: Downloads | None = None


def driver(module: str, extra: str) -> Any:
    """Import a library that comes with an extra."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"This source needs {module}. Install it with: pip install 'nestflow[{extra}]'"
        ) from None


def broken_off(name: str, error: Exception) -> Exception:
    """Return the error for a download that failed on the way."""
    if is_disk_full(error):
        return error
    return SourceUnavailable(
        f"The connection for {name} failed or was cut ({type(error).__name__}). "
        "Run again once its server answers."
    )


def untrusted(name: str, variable: str) -> InputError:
    """Return the error for a certificate that is refused, which no further try would mend."""
    return InputError(
        f"No secure connection to {name} could be made. If its certificate comes from your own "
        f"authority, set {variable} to that authority's."
    )
