"""Which files are a study's own, and so may never be written over."""

import glob
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from nestflow.tasks.study.models import Study


def is_among(path: Path, files: Iterable[Path]) -> bool:
    """Tell whether a path leads to one of these files, by any link or spelling."""
    for file in files:
        with suppress(OSError):
            if path.samefile(file):
                return True
    return False


def input_files(study: Study) -> list[Path]:
    """Return the study file, and the local files that it matches now."""
    sections = filter(None, (study.source, study.risk_free))
    matches = (paths for section in sections for paths in section.matches().values())
    return [study.path, *(path for paths in matches for path in paths)]


def is_input(study: Study, path: Path) -> bool:
    """Tell whether the study reads this file, or would once it was written."""
    sections = filter(None, (study.source, study.risk_free))
    return is_among(path, input_files(study)) or any(
        is_among(path.parent, map(Path, glob.glob(str(pattern.parent), recursive=True)))  # noqa: PTH207
        for section in sections
        for pattern in section.path
        if isinstance(pattern, Path) and fnmatch(path.name, pattern.name)
    )
