"""R's data frames and matrices as Arrow tables.

rdata parses the file. Its converter isn't used, since it drops what a column's class means, keeps
one column of each name, and fails on the whole file for one odd column.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rdata.conversion import convert_char
from rdata.parser import RObjectType

from nestflow.tasks.errors import InputError

_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_MISSING_INTEGER64 = np.iinfo(np.int64).min


class RFile:
    """Converts one file's objects.

    Attributes:
        labels: for the converted columns that have them, the word that each code stands for.
        remark: what users should know of how they were read.
    """

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding
        self.labels: dict[str, dict[Any, str]] = {}
        self.remark = ""

    def tables(self, root: Any, name: str) -> dict[str, Any]:
        """Return the root if it is a table, or else the tables in a workspace or a named list."""
        if self._is_table(root):
            return {name: root}
        members = self._pairs(root) if root.info.type is RObjectType.LIST else self._members(root)
        return {name: member for name, member in members if self._is_table(member)}

    def as_arrow(self, table: Any) -> pa.Table:
        """Convert a data frame or a matrix. Its row names, if any, are a first, unnamed column."""
        attributes = self._attributes(table)
        row_names = attributes.get("row.names")
        if dimnames := attributes.get("dimnames"):
            row_names = dimnames.value[0]
        columns = list(self._columns("", table))
        if row_names and row_names.info.type is RObjectType.STR:
            columns.insert(0, ("", self._vector(row_names)))
        elif "dim" in attributes and not dimnames:
            columns.insert(0, ("", pa.array(range(1, attributes["dim"].value[0] + 1))))
        return pa.table([column for _, column in columns], names=[name for name, _ in columns])

    def _is_table(self, item: Any) -> bool:
        return "data.frame" in self._get(item, "class") or len(self._get(item, "dim")) == 2

    def _columns(self, name: str, item: Any) -> Iterator[tuple[str, pa.Array]]:
        """Yield a column, or those of a matrix or frame in its place, named as R prints them."""
        prefix = f"{name}." if name else ""
        if "data.frame" in self._get(item, "class"):
            for inner, column in self._members(item):
                yield from self._columns(prefix + inner, column)
        elif len(shape := self._get(item, "dim")) > 1:
            cells, height, width = self._column(name, item), shape[0], int(np.prod(shape[1:]))
            dimnames = self._attributes(item).get("dimnames")
            names = self._vector(dimnames.value[1]).to_pylist() if dimnames else []
            if len(names) != width:
                names = _numbered(width, is_column=bool(name), has_row_names=bool(dimnames))
            for place, inner in enumerate(names):
                title = name if name and width == 1 else f"{prefix}{inner}"
                yield title, cells.slice(place * height, height)
        else:
            yield name, self._column(name, item)

    def _column(self, name: str, item: Any) -> pa.Array:
        classes = set(self._get(item, "class"))
        if "POSIXlt" in classes:
            return self._clock_times(item)
        if "integer64" in classes:
            # The integers' bits are stored as if they were doubles.
            integers = np.asarray(item.value, np.float64).view(np.int64)
            return pa.array(integers, mask=integers == _MISSING_INTEGER64)
        values = self._vector(item)
        if "factor" in classes:
            levels = self._vector(self._attributes(item)["levels"])
            return pa.DictionaryArray.from_arrays(pc.subtract(values, 1), levels)
        if "Date" in classes:
            return _whole(pc.floor(values), 1).cast(pa.int32()).cast(pa.date32())
        if "POSIXct" in classes:
            if not (zone := next(iter(self._get(item, "tzone")), None)):
                self.remark = ", times without a zone in UTC"
            return _whole(values, 1e6).cast(pa.timestamp("us", zone or None))
        if "difftime" in classes:
            [unit] = self._get(item, "units")
            return _whole(values, 1e6 * _SECONDS[unit]).cast(pa.duration("us"))
        if classes & {"yearmon", "yearqtr"}:
            months = _whole(pc.subtract(values, 1970), 12).to_numpy(zero_copy_only=False)
            return pa.array(
                months.astype("datetime64[M]").astype("datetime64[D]"), from_pandas=True
            )
        return self._labelled(name, item, values)

    def _labelled(self, name: str, item: Any, values: pa.Array) -> pa.Array:
        """Note haven's value labels, and blank the codes that it declares missing."""
        if (labels := self._attributes(item).get("labels")) and self._get(labels, "names"):
            codes = self._vector(labels).to_pylist()
            self.labels[name] = dict(zip(codes, self._get(labels, "names"), strict=True))
        if codes := self._get(item, "na_values"):
            values = pc.if_else(pc.is_in(values, pa.array(codes).cast(values.type)), None, values)
        if ends := self._get(item, "na_range"):
            is_inside = pc.and_(pc.greater_equal(values, ends[0]), pc.less_equal(values, ends[1]))
            values = pc.if_else(is_inside, None, values)
        return values

    def _clock_times(self, item: Any) -> pa.Array:
        """Put together a POSIXlt, which is a list of the parts of each local time."""
        second, minute, hour, day, month, year = (
            np.ma.filled(part.value.astype(float), np.nan) for part in item.value[:6]
        )
        months = (12 * (year - 70) + month).astype("datetime64[M]")
        seconds = ((day - 1) * 24 + hour) * 3600 + minute * 60 + second
        return pa.array(
            months + np.round(seconds * 1e6).astype("timedelta64[us]"), from_pandas=True
        )

    def _vector(self, item: Any) -> pa.Array:
        kind = item.info.type
        if kind in _NUMBERS:
            data = np.ma.getdata(item.value)
            native = data.astype(data.dtype.newbyteorder("="))
            return pa.array(native, mask=np.ma.getmaskarray(item.value) | (native != native))
        if kind is RObjectType.STR:
            return pa.array(map(self._text, item.value), pa.string())
        if kind is RObjectType.VEC:
            lists = (self._vector(_resolved(each)).to_pylist() for each in item.value)
            return pa.array([str(one[0] if len(one) == 1 else one) for one in lists], pa.string())
        # Complex numbers and raw bytes mustn't block the other columns.
        is_vector = isinstance(item.value, np.ndarray | bytes)
        return pa.array(map(str, item.value if is_vector else ()), pa.string())

    def _text(self, item: Any) -> str | None:
        text = convert_char(_resolved(item), default_encoding=self._encoding)
        if isinstance(text, bytes):
            raise InputError(f"Its text isn't {self._encoding}. Set `encoding` to its own.")
        return text

    def _get(self, item: Any, attribute: str) -> list[Any]:
        found = self._attributes(item).get(attribute)
        return self._vector(found).to_pylist() if found else []

    def _attributes(self, item: Any) -> dict[str, Any]:
        return dict(self._pairs(item.attributes))

    def _pairs(self, pair: Any) -> Iterator[tuple[str, Any]]:
        while pair and pair.info.type is RObjectType.LIST:
            name = self._text(_resolved(pair.tag).value) if pair.tag else None
            yield name or "", _resolved(pair.value[0])
            pair = pair.value[1]

    def _members(self, item: Any) -> Iterator[tuple[str, Any]]:
        if item.info.type is RObjectType.VEC:
            names = self._get(item, "names") or [""] * len(item.value)
            for name, member in zip(names, item.value, strict=True):
                yield name or "", _resolved(member)


def _numbered(width: int, is_column: bool, has_row_names: bool) -> list[str]:
    """Name a matrix's columns. Studies may use these names, so each form keeps its own."""
    if is_column:
        return [str(place + 1) for place in range(width)]
    return [str(place) if has_row_names else f"V{place + 1}" for place in range(width)]


def _resolved(item: Any) -> Any:
    return item.referenced_object or item


def _whole(values: pa.Array, factor: float) -> pa.Array:
    scaled = pc.round(pc.multiply(values.cast(pa.float64()), factor))
    return pc.if_else(pc.is_finite(scaled), scaled, None).cast(pa.int64(), safe=False)
