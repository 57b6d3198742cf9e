"""A private copy of the results, which replaces the published file in one step or not at all.

Across processes only readers can share a DuckDB file, so the published one is never opened for
writing: analysts and runs can't block each other.
"""

import os
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import duckdb

from nestflow import sql
from nestflow.tasks.database import Connection, attach_read_only, connect
from nestflow.tasks.results.reading import unreadable
from nestflow.tasks.results.schema import attach, comment, detach, format_of, migrate, migrations
from nestflow.tasks.results.scrubbing import find_leaks, remove_leaks
from nestflow.tasks.results.workspace import Workspace, remove_database, write_ahead_log

_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_MOST_WASTE = 0.25
_BY_NUMBER: dict[str, Any] = {"perfect_ht_threshold": "21"}
"""Up to 2^21 numbered units are then grouped in an array, and not in a slower hash table."""


class Draft:
    """The results as they will be. `connection` has the copy in use, as `results`."""

    def __init__(
        self, workspace: Workspace, connection: Connection, say: Callable[[str], None]
    ) -> None:
        self.workspace, self.connection, self._say = workspace, connection, say

    def compact(self, least_bytes: int) -> None:
        """Write the draft anew if much of it is waste. DuckDB never shrinks a file by itself."""
        connection, draft = self.connection, self.workspace.draft
        connection.execute("checkpoint results")
        [(live,)] = connection.execute("select count(*) from stored_predictions").fetchall()
        [(waste,)] = connection.execute(sql.load("results/7_waste"), {"live_rows": live}).fetchall()
        if waste < _MOST_WASTE or waste * draft.stat().st_size < least_bytes:
            return
        self._rewrite()

    def scrub(self, addresses: Iterable[object]) -> None:
        """Remove any password that an earlier version stored, down to its bytes."""
        if leaks := find_leaks(self.connection, addresses):
            remove_leaks(self.connection, leaks)
            self._rewrite()
            remove_database(self.workspace.staging)
            self._say(
                f"{self.workspace.results.name} held part of an address's query string, which is "
                "now removed. If that had a password, change it: old copies and logs may show it."
            )

    def _rewrite(self) -> None:
        connection, draft = self.connection, self.workspace.draft
        detach(connection)
        wasteful = draft.replace(self.workspace.folder / "wasteful.duckdb")
        try:
            attach_read_only(connection, wasteful, "wasteful")
            attach(connection, draft)
            connection.execute("copy from database wasteful to results; detach wasteful")
            comment(connection)
        finally:
            wasteful.unlink()

    def publish(self) -> None:
        """Make the draft the results."""
        results, draft = self.workspace.results, self.workspace.draft
        detach(self.connection)
        if not self.workspace.is_intact:
            raise FileNotFoundError(self.workspace.lock)
        _flush(draft)
        _copy_access(results if results.exists() else draft, draft)
        if (stray := write_ahead_log(results)).exists():
            # DuckDB would replay it into the new file.
            aside = stray.with_name(f"{stray.name}.{datetime.now(UTC):%Y%m%dT%H%M%S}.stray")
            stray.replace(aside)
            self._say(
                f"Someone opened {results.name} for writing. Their unsaved changes are set aside "
                f"as {aside.name}. Open the results read-only."
            )
        _replace(results, draft)
        if os.name == "posix":
            _flush(results.parent)


@contextmanager
def drafting(workspace: Workspace, say: Callable[[str], None]) -> Iterator[Draft]:
    """Yield a draft in the latest format. It is discarded unless it is published."""
    results = workspace.results
    remove_database(workspace.draft)
    shutil.rmtree(workspace.spill, ignore_errors=True)
    try:
        if is_existing := results.exists():
            shutil.copyfile(results, workspace.draft)
        with connect(temp_directory=str(workspace.spill), **_BY_NUMBER) as connection:
            try:
                attach(connection, workspace.draft)
            except duckdb.Error as error:
                raise (unreadable(results) if is_existing else error) from error
            found = format_of(connection, results) if is_existing else 0
            if 0 < found < len(migrations()):
                backup = results.with_name(f"{results.stem}.format{found}.backup{results.suffix}")
                _back_up(results, backup, workspace)
                say(f"Migrating {results.name} from format {found}. A copy is in {backup.name}.")
            migrate(connection, found)
            yield Draft(workspace, connection, say)
    finally:
        if workspace.is_intact:
            remove_database(workspace.draft)


def _back_up(results: Path, backup: Path, workspace: Workspace) -> None:
    """Copy the results in private, so that the copy is never more readable than they are."""
    copy = Path(shutil.copyfile(results, workspace.folder / "backup.partial"))
    _flush(copy)
    _copy_access(results, copy)
    _replace(backup, copy)


def _replace(old: Path, new: Path) -> None:
    """Rename a file over another. Windows refuses while that is read-only, so it is opened up."""
    try:
        new.replace(old)
    except PermissionError:
        if not old.exists():
            raise
        mode = old.stat().st_mode
        old.chmod(mode | stat.S_IWUSR)
        try:
            new.replace(old)
        except OSError:
            old.chmod(mode)
            raise


def _copy_access(source: Path, copy: Path) -> None:
    """Give a copy its source's group, where this user may, and its mode without writing."""
    found = source.stat()
    if hasattr(os, "chown"):
        with suppress(PermissionError):
            os.chown(copy, -1, found.st_gid)
    copy.chmod(found.st_mode & ~_WRITE_BITS)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
