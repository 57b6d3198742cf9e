"""A study's private folder beside its results, and the lock that keeps runs apart."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from nestflow.tasks.errors import InputError


@dataclass(frozen=True)
class Workspace:
    """Where a run keeps what can be rebuilt. All history is in the results file itself."""

    results: Path

    @property
    def folder(self) -> Path:
        return self.results.parent / ".nestflow" / self.results.name

    @property
    def staging(self) -> Path:
        return self.folder / "staging.duckdb"

    @property
    def draft(self) -> Path:
        return self.folder / "draft.duckdb"

    @property
    def cache(self) -> Path:
        return self.folder / "cache"

    @property
    def journal(self) -> Path:
        return self.folder / "journal"

    @property
    def spill(self) -> Path:
        return self.folder / "spill"


@contextmanager
def locked(results: Path, say: Callable[[str], None]) -> Iterator[Workspace]:
    """Wait for any other run on these results to end. The system frees a killed run's lock."""
    workspace = Workspace(results.resolve())
    lock = FileLock(workspace.folder / "lock")
    try:
        for folder in (workspace.cache, workspace.journal):
            folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        say(f"Waiting for another run on {results.name} to end.")
        lock.acquire()
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(
            f"Can't write beside {results}: {error.strerror}. "
            "Set `results` to a file in a folder that you may write to."
        ) from None
    try:
        yield workspace
    finally:
        lock.release()


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that a kill leaves the old one or the new one."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_ahead_log(database: Path) -> Path:
    """Return where DuckDB keeps a database's unsaved changes."""
    return database.with_name(f"{database.name}.wal")


def remove_database(database: Path) -> None:
    """Remove a database, and first its log, which would be replayed into the next."""
    write_ahead_log(database).unlink(missing_ok=True)
    database.unlink(missing_ok=True)
