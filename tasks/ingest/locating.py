"""From a section's `path` or `url` to files on this machine's disk."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.families import Binding
from nestflow.tasks.ingest.layout import roles_of
from nestflow.tasks.phrases import printable
from nestflow.tasks.readers.table import fold
from nestflow.tasks.sources.downloads import Downloads, Located
from nestflow.tasks.sources.local import local_files
from nestflow.tasks.sources.partitions import short_name
from nestflow.tasks.sources.postgres import fetch_rows
from nestflow.tasks.sources.secrets import shown
from nestflow.tasks.study import Source


def locate(
    settings: Source, family: Binding, role: str, downloads: Downloads, warnings: list[str]
) -> list[Located]:
    """Return the files to read, each once, having copied those that are elsewhere."""
    if settings.url and not settings.path:
        choose = partial(_needed_columns, settings, family)
        return [
            fetch_rows(settings.url, settings.table, settings.query, choose, downloads, warnings)
        ]
    local = settings.matches()
    matches = {
        entry: _local_files(entry, local[entry], warnings)
        if isinstance(entry, Path)
        else _remote_files(entry, downloads, warnings)
        for entry in dict.fromkeys(settings.path)
    }
    files: dict[Path, Located] = {}
    for entry, found in matches.items():
        for file in found:
            first = files.setdefault(file.path.resolve(), file)
            if (name := short_name(file.address)) != short_name(first.address) and "=" in name:
                warnings.append(f"{name} is {short_name(first.address)} again, and counts once.")
        if found:
            continue
        written = str(entry) if isinstance(entry, Path) else shown(entry)
        fault = f"[{role}] `path`: no file matches {printable(written)}."
        if "*" in written.replace("[*]", "") and any(matches.values()):
            warnings.append(fault)
        else:
            raise InputError(fault + (_advice(entry) if isinstance(entry, Path) else ""))
    return list(files.values())


def _local_files(pattern: Path, matches: list[Path], warnings: list[str]) -> list[Located]:
    return [Located(path, printable(str(path))) for path in local_files(pattern, matches, warnings)]


def _remote_files(entry: str, downloads: Downloads, warnings: list[str]) -> list[Located]:
    # Most studies have no use for fsspec, or for the time that it takes to import.
    from nestflow.tasks.sources.remote import fetch_files

    return fetch_files(entry, downloads, warnings)


def _advice(pattern: Path) -> str:
    if pattern.is_dir():
        return f' It is a folder: name its files, as in "{pattern.name}/*".'
    nearest = suggest(pattern.name, (path.name for path in pattern.parent.glob("*")))
    return nearest or " Paths start from the study file's folder."


def _needed_columns(settings: Source, family: Binding, names: Sequence[str]) -> Sequence[int]:
    """Leave in the database the columns that the study doesn't name, where that is certain."""
    columns = roles_of(settings, family).values()
    wanted = {fold(column) if isinstance(column, str) else None for column in columns}
    if settings.layout == "wide" or not wanted <= set(map(fold, names)):
        return range(len(names))
    return [index for index, name in enumerate(names) if fold(name) in wanted]
