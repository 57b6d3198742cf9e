"""The input files as they are now, and what identifies each."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from nestflow.tasks.errors import InputError
from nestflow.tasks.families import FAMILIES, Binding
from nestflow.tasks.ingest.hashes import Hashes
from nestflow.tasks.ingest.locating import locate
from nestflow.tasks.phrases import printable
from nestflow.tasks.readers import SourceChanging, Table, Wanted, open_table
from nestflow.tasks.sources.downloads import Downloads, Located
from nestflow.tasks.sources.partitions import partitions_of, short_name, with_partitions
from nestflow.tasks.sources.views import may_be_view, rows_digest
from nestflow.tasks.study import Source, Study

STAGING_VERSION = 4
"""Raise it when the schema changes, or when the same file would give other rows."""

_NOT_FOR_READING = {"path", "url", "query", "max_rejected", "frequency", "periods_per_year"}
_Stamp = tuple[tuple[int, int, int], ...]


@dataclass(frozen=True)
class Input:
    """A file, and the settings to read it with.

    Attributes:
        partitions: the columns that it takes from the names of its folders.
        view_digest: what identifies a view's rows, which other files may decide.
    """

    located: Located
    role: str
    settings: Source
    family: Binding
    sha256: str
    stamp: _Stamp
    partitions: dict[str, str] = field(default_factory=dict)
    view_digest: str | None = None

    @property
    def path(self) -> Path:
        """Where it is on this machine."""
        return self.located.path

    @property
    def address(self) -> str:
        """Where it came from, safe to print and to store."""
        return self.located.address

    @cached_property
    def fingerprint(self) -> str:
        """The same for any two inputs that give the same rows, whatever their paths."""
        settings = self.settings.model_dump(mode="json", exclude=_NOT_FOR_READING)
        content = (self.sha256, self.partitions, self.view_digest)
        return digest(content, self.role, self.family.name, settings)

    @property
    def modified(self) -> int:
        """When the file was last written."""
        return self.stamp[0][0]

    def open(self, wanted: Wanted) -> Table:
        """Find its table. Call this within `reading`."""
        table = open_table(self.path, self.settings, wanted)
        if form := self.located.form:
            # A database's cells are copied as text, with a point for the decimal mark.
            return replace(table, form=form, has_native_numbers=True)
        return with_partitions(table, self.partitions, wanted.names)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name the file in errors, and refuse whatever was read if it changed meanwhile."""
        try:
            yield
        except Exception as error:
            _require_unchanged(self.path, self.stamp)
            if isinstance(error, InputError):
                raise type(error)(f"{name_of(self.address)}: {error}") from None
            raise
        _require_unchanged(self.path, self.stamp)


def digest(*parts: Any) -> str:
    """Return a hash of plain values, under this version of the staging."""
    return hashlib.sha256(json.dumps([STAGING_VERSION, parts], sort_keys=True).encode()).hexdigest()


def name_of(path: Path | str) -> str:
    """Return a file's name, safe to print."""
    return printable(short_name(path))


def find_inputs(study: Study, folder: Path | None = None) -> tuple[list[Input], list[str]]:
    """Return the study's distinct files, and warnings about them.

    `folder` keeps copies of remote data, and files' hashes, for the next call. Without it the
    copies last as long as the inputs do.
    """
    warnings: list[str] = []
    roles = [("source", study.source, FAMILIES[study.model.family])]
    if (rates := study.risk_free) and rates.path:
        keys = {key: value for key, value in rates if key not in ("rate", "per")}
        roles.append(("risk_free", Source.model_construct(**keys), FAMILIES["normal"]))
    downloads, hashes = Downloads(folder), Hashes(folder and folder / "hashes.json")
    inputs: dict[str, Input] = {}
    for role, settings, family in roles:
        for located in locate(settings, family, role, downloads, warnings):
            found = Input(located, role, settings, family, *_identify(located.path, hashes))
            found = _with_context(found)
            if (first := inputs.setdefault(found.fingerprint, found)) is not found:
                warnings.append(
                    f"{name_of(found.address)} is a copy of {name_of(first.address)}, and counts "
                    "only once."
                )
    downloads.forget_unused()
    hashes.save()
    return list(inputs.values()), warnings


def _with_context(found: Input) -> Input:
    """Add what decides a file's rows, apart from its own bytes."""
    with found.reading():
        if may_be_view(found.path, found.settings.table):
            return replace(found, view_digest=rows_digest(found.open(Wanted())))
        return replace(found, partitions=partitions_of(found.path))


def _parts(path: Path) -> list[Path]:
    """Return a file and its write-ahead log, where DuckDB or SQLite keeps the latest rows."""
    logs = (path.with_name(path.name + ending) for ending in (".wal", "-wal"))
    return [path, *(log for log in logs if log.is_file() and log.stat().st_size)]


def _stamp(path: Path) -> _Stamp:
    try:
        return tuple((s.st_mtime_ns, s.st_size, s.st_ino) for s in map(Path.stat, _parts(path)))
    except FileNotFoundError:
        return ()


def _identify(path: Path, hashes: Hashes) -> tuple[str, _Stamp]:
    stamp = _stamp(path)
    try:
        sha256 = hashes.of(_parts(path))
    except OSError as error:
        _require_unchanged(path, stamp)
        raise InputError(f"Can't read {printable(str(path))}: {error.strerror}.") from None
    _require_unchanged(path, stamp)
    return sha256, stamp


def _require_unchanged(path: Path, stamp: _Stamp) -> None:
    if not stamp or _stamp(path) != stamp:
        raise SourceChanging(
            f"{name_of(path)} changed while it was being read. Run again once it is written."
        ) from None
