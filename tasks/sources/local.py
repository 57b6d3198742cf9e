"""The files on this machine that an entry of `path` stands for. None is passed over unsaid."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path, PurePath

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import printable
from nestflow.tasks.sources.listing import (
    choose_parts,
    is_hidden,
    refuse_table_formats,
    without_scratch,
)


def local_files(pattern: Path, matches: list[Path], warnings: list[str]) -> list[Path]:
    """Return the data among a pattern's matches, or else the Parquet files of its folders."""
    if len(matches) == 1 and glob.escape(str(matches[0])) == str(pattern):
        return matches
    _require_reachable(pattern, warnings)
    files = without_scratch(list(map(str, matches)), str(pattern), warnings)
    if not files:
        for folder in filter(Path.is_dir, _matched(pattern)):
            inside = (path.relative_to(folder).as_posix() for path in _walk(folder))
            parts = choose_parts(inside, printable(folder.name), warnings)
            files += [str(folder / part) for part in parts]
        files = without_scratch(files, str(pattern), warnings)
    # A link may lead into a table from outside it.
    refuse_table_formats(map(os.path.realpath, files), _names_in)
    return list(map(Path, files))


def _matched(pattern: Path) -> list[Path]:
    return sorted(map(Path, glob.glob(str(pattern), recursive=True)))  # noqa: PTH207


def _require_reachable(pattern: Path, warnings: list[str]) -> None:
    """Find what `glob` passes over in silence: closed folders, and links that lead nowhere."""
    for level in (*reversed(pattern.parents), pattern):
        is_listed = level == pattern or glob.has_magic(pattern.parts[len(level.parts)])
        for path in _matched(level):
            if is_hidden(path.name) or not (fault := _fault(path, is_listed)):
                continue
            # Any other folder, such as lost+found, may have nothing to do with the data.
            if "=" in path.name or (level == pattern and path.is_symlink()):
                raise InputError(fault)
            warnings.append(fault)


def _fault(path: Path, is_listed: bool = True) -> str | None:
    try:
        if path.stat() and path.is_dir() and not os.access(path, os.X_OK | os.R_OK * is_listed):
            return f"The folder {printable(str(path))} can't be read. Check its permissions."
    except OSError as error:
        return f"{printable(str(path))} can't be reached: {error.strerror}. Mend or remove it."
    return None


def _walk(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield the files at or below a path, through links but not round a loop of them."""
    if fault := _fault(path):
        raise InputError(fault)
    if path.is_file():
        yield path
    elif path.is_dir() and (real := path.resolve()) not in above:
        for entry in path.iterdir():
            if not is_hidden(entry.name):
                yield from _walk(entry, (*above, real))


def _names_in(folder: PurePath) -> list[str]:
    try:
        return [entry.name for entry in Path(folder).iterdir()]
    except OSError:
        return []
