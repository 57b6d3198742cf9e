"""From a file's columns to the study's roles, with a row a measurement whatever the layout."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.errors import InputError
from nestflow.tasks.families import Binding
from nestflow.tasks.phrases import listed, quoted
from nestflow.tasks.readers import Table, Wanted
from nestflow.tasks.readers.cells import TOTAL, is_numeric
from nestflow.tasks.readers.table import row_texts
from nestflow.tasks.study import Source

_CONSTANTS = ("shape", "rate")


def roles_of(settings: Source, family: Binding) -> dict[str, str | int]:
    """Return the column of each role. Roles that take a list are numbered, as in `cohort_0`."""
    roles = {key: getattr(settings, key) for key in ("time", "label", "group", *family.all_columns)}
    units = {f"unit_{place}" if place else "unit": c for place, c in enumerate(settings.units)}
    roles = units | roles
    for key in ("cohort", "covariates", "controls", "factors", "exclude", "key", "ignore"):
        roles |= {f"{key}_{place}": column for place, column in enumerate(getattr(settings, key))}
    return {
        role: column
        for role, column in roles.items()
        if isinstance(column, str) or (column is not None and role not in _CONSTANTS)
    }


def wanted_by(settings: Source, family: Binding) -> Wanted:
    """Return what a file must hold to suit the settings."""
    names = (column for column in roles_of(settings, family).values() if isinstance(column, str))
    return Wanted(tuple(dict.fromkeys(names)), settings.layout == "wide")


class Layout:
    """Where each role is in one table.

    Attributes:
        indices: the column of each role.
        spread: in a wide table, the columns of values; else empty.
        heading_role: in a wide table, the role that those columns' names play.
    """

    def __init__(self, table: Table, settings: Source, family: Binding) -> None:
        self.table = table
        self.indices = {
            role: table.find(column, role.rstrip("_0123456789"))
            for role, column in roles_of(settings, family).items()
        }
        self.spread: list[int] = []
        self.heading_role = "unit" if settings.unit is None else "replicate"
        if settings.dated_columns:
            self.heading_role = "time"
        self._has_header = settings.header_row != 0
        self._unnamed: list[int] = []
        if settings.layout == "wide":
            self._find_spread()
        if settings.header_row is None and not wanted_by(settings, family).names:
            self._note_numeric_header()

    @property
    def used(self) -> list[int]:
        """The columns to read."""
        return sorted({*self.indices.values(), *self.spread, *self._unnamed})

    @property
    def key_roles(self) -> list[str]:
        """The roles in a row's key, but for its time, which is compared as a time and not text."""
        keys = [role for role in self.indices if role.startswith("key_")]
        others = [role for role in keys if self.indices[role] != self.indices.get("time")]
        if keys and self.spread and self.heading_role != "time":
            others.append(self.heading_role)
        return others

    @property
    def is_keyed_by_time(self) -> bool:
        """Whether a row's time is part of its key."""
        keys = [index for role, index in self.indices.items() if role.startswith("key_")]
        return self.heading_role == "time" or self.indices.get("time") in keys

    def _find_spread(self) -> None:
        names, taken = self.table.names, set(self.indices.values())
        others = [index for index in range(len(names)) if index not in taken]
        self.spread = [index for index in others if names[index] or not self._has_header]
        self._unnamed = [index for index in others if not names[index] and self._has_header]
        if not self.spread:
            raise InputError("The wide table has no named columns of values. Check `header_row`.")
        name, count = Counter(names[index] for index in self.spread).most_common(1)[0]
        if name and count > 1 and self.heading_role == "unit":
            raise InputError(
                f"{count} columns are named {quoted(name)}. Rename them, since each is a unit, or "
                "list the positions of the extra ones under `ignore`."
            )
        self.table.warnings += [
            f"The column {quoted(names[index])} was read as measurements. If it sums up the "
            "others, list it under `ignore`."
            for index in self.spread
            if TOTAL.fullmatch(names[index])
        ]

    def to_long(self, batch: pa.Table) -> pa.Table:
        """Return a row a measurement, with a column a role and its `position` among them."""
        roles = {
            role: _filled(batch[str(index)])
            for role, index in self.indices.items()
            if not role.startswith("ignore_")
        }
        cells = pa.table({"line": batch["line"], "fault": batch["fault"], **roles})
        if self.spread:
            self._note_unnamed(batch)
            cells = cells.take(np.tile(np.arange(len(batch)), len(self.spread)))
            names = pa.array([self.table.names[i] or f"column {i + 1}" for i in self.spread])
            headings = names.take(np.repeat(np.arange(len(self.spread)), len(batch)))
            values = [chunk for index in self.spread for chunk in batch[str(index)].chunks]
            cells = cells.append_column(self.heading_role, headings)
            cells = cells.append_column("value", _filled(pa.concat_arrays(values)))
        return cells.append_column("position", pa.array(np.arange(len(cells))))

    def texts(self, batch: pa.Table, cells: pa.Table, positions: pa.Array) -> pa.ChunkedArray:
        """Return what the file says at these positions: the row, or in a wide table the cell."""
        if not self.spread:
            return row_texts(batch.take(positions), self.table.delimiter)
        chosen = cells.take(positions)
        roles = [role for role in ("unit", "time", "replicate") if role in cells.column_names]
        return pc.binary_join_element_wise(*(chosen[role] for role in (*roles, "value")), ",")

    def _note_numeric_header(self) -> None:
        """With columns given only by position, nothing proves that the first row names them."""
        names = [self.table.names[index] for index in self.used]
        if all(names) and is_numeric(names[-1]):
            self.table.warnings.append(
                f"The row with {listed(names, 3)} was taken for the column names. Set `header_row` "
                "to its line to confirm that, or to 0 if it is data."
            )

    def _note_unnamed(self, batch: pa.Table) -> None:
        for index in list(self._unnamed):
            if pc.any(pc.not_equal(batch[str(index)], "")).as_py():
                self._unnamed.remove(index)
                self.table.warnings.append(
                    f"Column {index + 1} has no name, so it wasn't read. "
                    f"Name it, or set ignore = [{index + 1}]."
                )


def _filled(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.fill_null("") if column.null_count else column
