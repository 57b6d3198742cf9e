"""A study's private folder beside its results, and the lock that keeps runs apart."""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import FileLock, Timeout

from nestflow.tasks.errors import InputError, RunError, is_disk_full, one_line

_DEFAULT_WAIT = 3600


@dataclass(frozen=True)
class Workspace:
    """Where a run keeps what can be rebuilt. All history is in the results file itself.

    Attributes:
        lock_id: the inode of the lock that this run holds, if it holds one.
    """

    results: Path
    lock_id: int | None = None

    @property
    def is_intact(self) -> bool:
        """Whether this is still the folder that was locked. Another run may own a new one."""
        try:
            return self.lock_id in (None, self.lock.stat().st_ino)
        except OSError:
            return False

    @property
    def lock(self) -> Path:
        return self.folder / "lock"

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
def locked(
    results: Path, say: Callable[[str], None], max_wait: float | None = None
) -> Iterator[Workspace]:
    """Wait for any other run on these results to end. The system frees a killed run's lock."""
    workspace = Workspace(results.resolve())
    lock = FileLock(workspace.lock)
    try:
        workspace.folder.mkdir(parents=True, exist_ok=True)
        _keep_private(workspace)
        for folder in (workspace.cache, workspace.journal):
            folder.mkdir(exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        limit = max_wait or _DEFAULT_WAIT
        say(f"Waiting for another run on {results.name} to end, for up to {limit:g} s.")
        try:
            lock.acquire(timeout=limit)
        except Timeout:
            raise RunError(
                f"Another run on {results.name} hadn't ended after {limit:g} s. "
                "Stop it if it is stuck, or raise `max_wait` in [runner]."
            ) from None
    except OSError as error:
        raise unwritable(results, error) from None
    try:
        yield replace(workspace, lock_id=workspace.lock.stat().st_ino)
    finally:
        lock.release()


def unwritable(results: Path, error: Exception) -> Exception:
    """Return the error for a folder that takes no more files."""
    if is_disk_full(error):
        return RunError(
            f"The disk that holds {results} is full. The last results are unchanged. Free some "
            "space, and consider `keep_runs`."
        )
    return InputError(
        f"Can't write beside {results}: {getattr(error, 'strerror', None) or one_line(error)}. "
        "Mend the permissions there and in .nestflow, or set `results` to a file elsewhere."
    )


def _keep_private(workspace: Workspace) -> None:
    """Close the folder, which holds the raw rows, to all who couldn't run the study themselves.

    A group can if it may read the results and replace them.
    """
    folder, results = workspace.folder.stat(), workspace.results
    published = results.stat() if results.exists() else folder
    is_shared = results.parent.stat().st_mode & stat.S_IWGRP and published.st_mode & stat.S_IRGRP
    closed = stat.S_IRWXO | (0 if is_shared and published.st_gid == folder.st_gid else stat.S_IRWXG)
    # Only the folder's owner may change it.
    with suppress(PermissionError):
        workspace.folder.chmod(stat.S_IMODE(folder.st_mode) & ~closed)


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
    # A draft that was about to be published is read-only, and Windows removes no such file.
    with suppress(OSError):
        database.chmod(stat.S_IRUSR | stat.S_IWUSR)
    database.unlink(missing_ok=True)
