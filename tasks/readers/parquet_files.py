"""Parquet files."""

from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from nestflow.tasks.readers.limits import FREE_EXPANSION_BYTES, LONG_CELL, check_long_text
from nestflow.tasks.readers.table import (
    Batches,
    Table,
)
from nestflow.tasks.readers.typed import (
    batch_rows,
    explained,
    numbered,
    typed_table,
)

_FEWEST_ROWS = 256


def open_parquet(path: Path) -> Table:
    """Open a Parquet file."""

    def opened(**options: Any) -> parquet.ParquetFile:
        # In nanoseconds, which is the default, Spark's times wrap round after the year 2262.
        source = pa.OSFile(str(path))
        return parquet.ParquetFile(source, coerce_int96_timestamp_unit="us", **options)

    with explained(), opened() as file:
        schema, metadata = file.schema_arrow, file.metadata
    if any(b"pandas.period" in (field.metadata or {}).values() for field in schema):
        # Until pandas has registered this type, Arrow gives its bare numbers.
        import_module("pandas.core.arrays.arrow.extension_types")

    def read(used: Collection[int]) -> Batches:
        names, size = [schema.names[index] for index in used], path.stat().st_size
        with explained():
            coded, n_rows = _plan_text(metadata, names, size)
            with opened(read_dictionary=coded) as file:
                n_rows = min(n_rows, batch_rows(used))
                batches = file.iter_batches(n_rows, columns=list(dict.fromkeys(names)))
                columns = ([batch[name] for name in names] for batch in batches)
                yield from numbered(columns, used, size)

    return typed_table(schema, "Parquet", read)


def _plan_text(metadata: Any, names: list[str], size: int) -> tuple[list[str], int]:
    """Return the columns to read as dictionaries, and the most rows that a batch may have.

    Repeated text is then measured before it is written out.
    """
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    every = (group.column(index) for group in groups for index in range(group.num_columns))
    wanted = set(names)
    chunks = [c for c in every if c.physical_type == "BYTE_ARRAY" and c.path_in_schema in wanted]
    check_long_text(sum(c.total_uncompressed_size - LONG_CELL * c.num_values for c in chunks), size)
    deltas = [c for c in chunks if any(name.startswith("DELTA") for name in c.encodings)]
    coded = {c.path_in_schema for c in chunks if c.has_dictionary_page}
    # Delta encoding shares prefixes, so each of its cells may be as long as all that is stored.
    longest = max((c.total_uncompressed_size for c in deltas), default=1)
    n_rows = max(_FEWEST_ROWS, FREE_EXPANSION_BYTES // longest)
    return sorted(coded - {c.path_in_schema for c in deltas}), n_rows
