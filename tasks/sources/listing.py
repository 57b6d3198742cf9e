"""Which of the files that a folder or a glob holds are data, on this machine or on S3."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import PurePath

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import counted, listed, printable

Lister = Callable[[PurePath], Sequence[str]]
"""Gives the names in a folder, and none if it is absent or closed."""

_ENDINGS = (".parquet", ".parq", ".pq")
_TABLE_LOGS = ("_delta_log", ".hoodie")
_MARKERS = ("_SUCCESS", "_metadata", "_common_metadata", "_started_", "_committed_")


def choose_parts(files: Iterable[str], folder: str, warnings: list[str]) -> list[str]:
    """Return the Parquet files among a folder's, given by their paths within it."""
    shown = [file for file in sorted(files) if not any(map(is_hidden, file.split("/")))]
    parts = list(filter(_is_parquet, shown))
    if parts and (others := sorted(set(shown) - set(parts))):
        warnings.append(
            f"Only the Parquet files of {folder} are read, which leaves out "
            f"{counted(len(others), 'file')}: {listed(others, 3)}."
        )
    return parts


def without_scratch(files: Sequence[str], pattern: str, warnings: list[str]) -> list[str]:
    """Drop what a wildcard matched of a writer's own files, such as Spark's _temporary/."""
    named = set(PurePath(pattern).parts)
    kept, unfinished = [], []
    for file in files:
        *folders, name = PurePath(file).parts
        hidden = [folder for folder in folders if is_hidden(folder) and folder not in named]
        if hidden and (_is_parquet(name) or "_temporary" in hidden):
            unfinished.append("/".join([*folders[folders.index(hidden[0]) :], name]))
        elif name in named or not (name.startswith(_MARKERS) and "." not in name):
            kept.append(file)
    if unfinished:
        warnings.append(
            f"{counted(len(unfinished), 'file')} in a writer's own folder didn't count: "
            f"{listed(unfinished, 3)}. To read such a folder, name it in `path`."
        )
    return kept


def refuse_table_formats(files: Iterable[str], names_in: Lister) -> None:
    """Refuse Parquet files that lie anywhere below a table's log, which says which still count."""
    above = {folder for file in files if _is_parquet(file) for folder in PurePath(file).parents}
    for folder in sorted(above):
        is_iceberg = any(name.endswith(".metadata.json") for name in names_in(folder / "metadata"))
        if is_iceberg or any(names_in(folder / log) for log in _TABLE_LOGS):
            raise InputError(
                f"{printable(folder.name)} is a Delta, Iceberg or Hudi table, whose files include "
                "rows that were since changed or deleted. Export it as plain Parquet."
            )


def is_hidden(name: str) -> bool:
    """Tell a writer's own files, such as _SUCCESS and _temporary/, from the data."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _is_parquet(name: str) -> bool:
    return name.lower().endswith(_ENDINGS)
