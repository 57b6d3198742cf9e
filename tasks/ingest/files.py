"""The input files as they are now, and what identifies each."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.families import FAMILIES, Binding
from nestflow.tasks.phrases import printable
from nestflow.tasks.readers import SourceChanging
from nestflow.tasks.study import InputFile, Source, Study

STAGING_VERSION = 2
"""Raise it when the schema changes, or when the same file would give other rows."""

_NOT_FOR_READING = {"path", "max_rejected", "frequency", "periods_per_year"}
_Stamp = tuple[tuple[int, int, int], ...]


@dataclass(frozen=True)
class Input:
    """A file, and the settings to read it with."""

    path: Path
    role: str
    settings: Source
    family: Binding
    sha256: str
    stamp: _Stamp

    @property
    def fingerprint(self) -> str:
        """The same for any two inputs that give the same rows, whatever their paths."""
        settings = self.settings.model_dump(mode="json", exclude=_NOT_FOR_READING)
        return digest(self.sha256, self.role, self.family.name, settings)

    @property
    def modified(self) -> int:
        """When the file was last written."""
        return self.stamp[0][0]

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name the file in errors, and refuse whatever was read if it changed meanwhile."""
        try:
            yield
        except Exception as error:
            _require_unchanged(self.path, self.stamp)
            if isinstance(error, InputError):
                raise type(error)(f"{name_of(self.path)}: {error}") from None
            raise
        _require_unchanged(self.path, self.stamp)


def digest(*parts: Any) -> str:
    """Return a hash of plain values, under this version of the staging."""
    return hashlib.sha256(json.dumps([STAGING_VERSION, parts], sort_keys=True).encode()).hexdigest()


def name_of(path: Path | str) -> str:
    """Return a file's name, safe to print."""
    return printable(Path(path).name)


def find_inputs(study: Study) -> tuple[list[Input], list[str]]:
    """Return the study's distinct files, the oldest first, and warnings about them."""
    warnings: list[str] = []
    roles: list[tuple[str, InputFile, Source, Binding]] = [
        ("source", study.source, study.source, FAMILIES[study.model.family])
    ]
    if (rates := study.risk_free) and rates.path:
        keys = {key: value for key, value in rates if key not in ("rate", "per")}
        roles.append(("risk_free", rates, Source.model_construct(**keys), FAMILIES["normal"]))
    inputs: dict[str, Input] = {}
    for role, section, settings, family in roles:
        for path in _paths(section, role, warnings):
            found = Input(path, role, settings, family, *_identify(path))
            if (first := inputs.setdefault(found.fingerprint, found)) is not found:
                warnings.append(
                    f"{name_of(path)} is a copy of {name_of(first.path)}, and counts only once."
                )
    return sorted(inputs.values(), key=lambda found: found.modified), warnings


def _paths(section: InputFile, role: str, warnings: list[str]) -> list[Path]:
    paths: dict[Path, Path] = {}
    matches = section.matches()
    for pattern, found in matches.items():
        for path in found:
            paths.setdefault(path.resolve(), path)
        if found:
            continue
        fault = f"[{role}] `path`: no file matches {printable(str(pattern))}."
        if "*" in str(pattern).replace("[*]", "") and any(matches.values()):
            warnings.append(fault)
        elif pattern.is_dir():
            raise InputError(f'{fault} It is a folder: name its files, as in "{pattern.name}/*".')
        else:
            nearest = suggest(pattern.name, (path.name for path in pattern.parent.glob("*")))
            raise InputError(fault + (nearest or " Paths start from the study file's folder."))
    return list(paths.values())


def _parts(path: Path) -> list[Path]:
    """Return a file and its write-ahead log, where DuckDB or SQLite keeps the latest rows."""
    logs = (path.with_name(path.name + ending) for ending in (".wal", "-wal"))
    return [path, *(log for log in logs if log.is_file() and log.stat().st_size)]


def _stamp(path: Path) -> _Stamp:
    try:
        return tuple((s.st_mtime_ns, s.st_size, s.st_ino) for s in map(Path.stat, _parts(path)))
    except FileNotFoundError:
        return ()


def _identify(path: Path) -> tuple[str, _Stamp]:
    stamp, sha256 = _stamp(path), hashlib.sha256()
    try:
        for part in _parts(path):
            with part.open("rb") as file:
                hashlib.file_digest(file, lambda: sha256)
    except OSError as error:
        _require_unchanged(path, stamp)
        raise InputError(f"Can't read {printable(str(path))}: {error.strerror}.") from None
    _require_unchanged(path, stamp)
    return sha256.hexdigest(), stamp


def _require_unchanged(path: Path, stamp: _Stamp) -> None:
    if not stamp or _stamp(path) != stamp:
        raise SourceChanging(
            f"{name_of(path)} changed while it was being read. Run again once it is written."
        ) from None
