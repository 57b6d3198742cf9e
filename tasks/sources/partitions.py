"""Folders of Parquet files, where a folder named key=value gives its files a column."""

import re
from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from pathlib import Path, PurePath
from urllib.parse import unquote

import pyarrow as pa

from nestflow.tasks.readers import Table
from nestflow.tasks.readers.table import Batches, fold

_PARTITION = re.compile(r"([^=]+)=(.*)", re.DOTALL)
_NULL = "__HIVE_DEFAULT_PARTITION__"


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
