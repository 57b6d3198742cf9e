"""Typed values as cells. A value has one spelling whatever type holds it, and loses nothing by it.

So 7 and 7.0 are one id, as are one instant in microseconds and in nanoseconds. A duration is its
seconds.
"""

import re
from datetime import date, timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_LARGEST_WHOLE = 1e18
_TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_NOT_TEXT = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]"
_DAY = 86_400


def spell(value: Any) -> str:
    """Return one value's cell."""
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < _LARGEST_WHOLE
        return str(int(value)) if is_whole else repr(float(value))
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, timedelta):
        return spell(value.total_seconds())
    if isinstance(value, bytes):
        return _text_or_hex(value)
    return value.isoformat() if isinstance(value, date) else str(value).strip()


def spell_column(column: pa.Array) -> pa.Array:
    """Return a column's cells, with nulls where values are missing."""
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return spell_column(column.dictionary).take(column.indices)
    if isinstance(column, pa.ExtensionArray) and kind.extension_name == "pandas.period":
        return pa.array(column.to_pandas().astype("string"), pa.string())
    if isinstance(column, pa.ExtensionArray) or types.is_nested(kind):
        return _singly(column)
    if types.is_floating(kind):
        return _floats(column)
    if types.is_duration(kind):
        ticks = column.cast(pa.int64()).cast(pa.float64(), safe=False)
        return _floats(pc.divide(ticks, _TICKS_A_SECOND[kind.unit]))
    if types.is_interval(kind):
        return _floats(pa.array(map(_seconds, column.to_pylist()), pa.float64()))
    if types.is_timestamp(kind):
        return _timestamps(column)
    if types.is_decimal(kind):
        return pc.replace_substring_regex(column.cast(pa.string()), r"\.0+$", "")
    if "binary" in str(kind):
        return _bytes(column)
    return column.cast(pa.string())


def is_duration(kind: pa.DataType) -> bool:
    """Tell whether a column holds lengths of time."""
    return bool(pa.types.is_duration(kind) or pa.types.is_interval(kind))


def _floats(column: pa.Array) -> pa.Array:
    if column.type != pa.float64():
        # Through its shortest digits, so that a single-precision 0.1 stays 0.1.
        column = column.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
    cells, sizes = pc.add(column, 0.0).cast(pa.string()), pc.abs(column)
    # From here Arrow writes an exponent, even for a whole number.
    if (pc.max(sizes).as_py() or 0) >= 1e10:
        is_whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(sizes, _LARGEST_WHOLE))
        wholes = pc.if_else(is_whole, column, None).cast(pa.int64(), safe=False)
        cells = pc.coalesce(wholes.cast(pa.string()), cells)
    is_nan = pc.is_nan(column)
    return pc.if_else(is_nan, None, cells) if is_nan.true_count else cells


def _timestamps(column: pa.Array) -> pa.Array:
    coded = pc.dictionary_encode(column)
    cells = coded.dictionary.cast(pa.string())
    cells = pc.replace_substring_regex(cells, r"(?:\.0+|(\.\d*[1-9])0+)(Z|[-+]\d+|)$", r"\1\2")
    return pc.replace_substring_regex(cells, " 00:00:00$", "").take(coded.indices)


def _seconds(interval: Any) -> float | None:
    """A month counts as 30 days, as it does in DuckDB and PostgreSQL."""
    if interval is None:
        return None
    return float((30 * interval.months + interval.days) * _DAY + interval.nanoseconds / 1e9)


def _bytes(column: pa.Array) -> pa.Array:
    """Old writers store text as bytes, so only other bytes are spelled in hexadecimal."""
    try:
        cells = column.cast(pa.binary()).cast(pa.string())
    except pa.ArrowInvalid:
        return _singly(column)
    return _singly(column) if pc.match_substring_regex(cells, _NOT_TEXT).true_count else cells


def _text_or_hex(value: bytes) -> str:
    text = value.decode(errors="replace")
    return f"\\x{value.hex()}" if "\ufffd" in text or re.search(_NOT_TEXT, text) else text


def _singly(column: pa.Array) -> pa.Array:
    cells = column.to_pylist()
    return pa.array([None if cell is None else spell(cell) for cell in cells], pa.string())
