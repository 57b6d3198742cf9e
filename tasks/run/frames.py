"""From a table in memory to a file that a run can read."""

import sys
from collections import Counter
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import quoted
from nestflow.tasks.readers.spelling import spell


def write_frame(frame: Any, path: Path) -> list[str]:
    """Write a pandas, polars or Arrow table as Parquet, and return its columns' names."""
    table = _as_arrow(frame)
    for name, count in Counter(table.column_names).items():
        if count > 1:
            raise InputError(f"The frame has {count} columns named {quoted(name)}. Rename them.")
    if not table.num_rows:
        raise InputError("The frame has no rows.")
    pq.write_table(table, path, compression="none")
    return list(table.column_names)


def _as_arrow(frame: Any) -> pa.Table:
    # Whoever has a DataFrame has imported its library.
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas and isinstance(frame, pandas.DataFrame):
        return _from_pandas(frame)
    if polars and isinstance(frame, polars.DataFrame | polars.LazyFrame):
        return frame.lazy().collect().to_arrow()
    try:
        return pa.table(frame)
    except (TypeError, ValueError, pa.ArrowException):
        raise InputError(
            f"The data are a {type(frame).__name__}, which is no table. "
            "Pass a pandas, polars or Arrow table, or a file's path."
        ) from None


def _from_pandas(frame: Any) -> pa.Table:
    """Keep an index that says something, as columns after the others."""
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        for name in frame.columns
    ]
    columns = [column for _, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        is_row_numbers = name is None and values.dtype.kind in "iu"
        name = str(name) if name is not None else f"level_{level}" if level else "index"
        if not is_row_numbers and name not in names:
            names.append(name)
            columns.append(values.to_series())
    return pa.Table.from_arrays([_from_series(column) for column in columns], names)


def _from_series(column: Any) -> Any:
    try:
        array = pa.array(column, from_pandas=True)
    except (TypeError, ValueError, OverflowError, pa.ArrowException):
        array = None
    kind = None if array is None else getattr(array.type, "value_type", array.type)
    if kind is not None and not isinstance(kind, pa.BaseExtensionType):
        return array
    # Mixed objects, periods and intervals are read as text, as they would be from a CSV file.
    return pa.array(list(map(spell, column)), pa.string(), mask=column.isna().to_numpy())
