"""Folders of Parquet files, where a folder named key=value gives its files a column."""

import re
from collections.abc import Collection, Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path, PurePath
from urllib.parse import unquote

import pyarrow as pa

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import counted, listed, printable
from nestflow.tasks.readers import Table
from nestflow.tasks.readers.table import Batches, fold

_PARTITION = re.compile(r"([^=]+)=(.*)", re.DOTALL)
_NULL = "__HIVE_DEFAULT_PARTITION__"
_ENDINGS = (".parquet", ".parq", ".pq")
_TABLE_LOGS = ("_delta_log", ".hoodie")


def choose_parts(files: Iterable[str], folder: str, warnings: list[str]) -> list[str]:
    """Return the Parquet files among a folder's, given by their paths within it."""
    files = sorted(files)
    shown = [file for file in files if not any(map(_is_hidden, file.split("/")))]
    parts = [file for file in shown if file.lower().endswith(_ENDINGS)]
    if parts and any(_is_table_log(file) for file in files):
        raise InputError(
            f"{folder} is a Delta, Iceberg or Hudi table, whose files include rows that were "
            "since changed or deleted. Export it as plain Parquet."
        )
    if parts and (others := sorted(set(shown) - set(parts))):
        warnings.append(
            f"Only the Parquet files of {folder} are read, which leaves out "
            f"{counted(len(others), 'file')}: {listed(others, 3)}."
        )
    return parts


def parts_in(folder: Path, warnings: list[str]) -> list[Path]:
    """Return the Parquet files in a local folder and below it."""
    files = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return [folder / part for part in choose_parts(files, printable(folder.name), warnings)]


def partitions_of(path: Path) -> dict[str, str]:
    """Return the values that a Parquet file takes from the folders above it."""
    pairs = [pair for part in path.parent.parts if (pair := _PARTITION.fullmatch(part))]
    if not pairs:
        return {}
    with path.open("rb") as file:
        if file.read(4) != b"PAR1":
            return {}
    return {unquote(p[1]): "" if p[2] == _NULL else unquote(p[2]).strip() for p in pairs}


def short_name(path: PurePath | str) -> str:
    """Return a file's name, with the key=value folders that tell it from its namesakes."""
    *folders, name = PurePath(path).parts or ("",)
    while folders and _PARTITION.fullmatch(folders[-1]):
        name = f"{folders.pop()}/{name}"
    return name


def with_partitions(table: Table, partitions: dict[str, str], wanted: Collection[str]) -> Table:
    """Return the table with a column for each partition that is wanted, and that it lacks."""
    lacking = set(map(fold, wanted)) - set(map(fold, table.names))
    added = {key: value for key, value in partitions.items() if fold(key) in lacking}
    if not added:
        return table
    width = len(table.names)

    def read(used: Collection[int]) -> Batches:
        with closing(table.read([index for index in used if index < width] or [0])) as batches:
            for batch in batches:
                for index, value in enumerate(added.values(), width):
                    # The line numbers and faults stay the last two columns.
                    column = pa.repeat(value, len(batch))
                    batch = batch.add_column(batch.num_columns - 2, str(index), column)
                yield batch

    return replace(table, names=[*table.names, *added], read=read)


def _is_hidden(name: str) -> bool:
    """Tell a writer's own files, such as _SUCCESS and _temporary/, from the data."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _is_table_log(file: str) -> bool:
    return file.endswith(".metadata.json") or any(part in _TABLE_LOGS for part in file.split("/"))
