"""The fragments of `load/2_convert.sql`, which turns a batch of text into numbers and reasons."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite

import pyarrow as pa

from nestflow.sql import literal
from nestflow.tasks.families import Binding
from nestflow.tasks.ingest.queries import double
from nestflow.tasks.ingest.schema import stored_columns
from nestflow.tasks.readers.cells import MISSING_WORDS
from nestflow.tasks.study import Source

MISSING = "missing"
EMPTY = "empty"
"""The reasons of rows that are counted but not listed: no value, and no weight."""
_LARGEST = "1e150"
"""Anything larger overflows when it is squared."""


@dataclass(frozen=True)
class Conversion:
    """How a batch's cells are converted.

    Attributes:
        cells: the batch, with a column a role.
        key_roles: the roles that make the key.
    """

    settings: Source
    family: Binding
    cells: pa.Table
    key_roles: Sequence[str]

    @property
    def roles(self) -> list[str]:
        """The columns that the batch has."""
        return self.cells.column_names

    @property
    def measures(self) -> list[str]:
        """The family's roles that are columns, and not constants."""
        return [role for role in self.family.all_columns if role in self.roles]

    @property
    def numeric(self) -> list[str]:
        """Every role that is read as a number. A batch holds it as `<role>_text`."""
        return self.measures + self._numbered("covariates")

    def fragments(self, number_macro: str) -> dict[str, str]:
        """Return the query's placeholders, given the macro that reads this file's numbers."""
        constants = (
            f"{double(getattr(self.settings, role) or 1)} as {role}"
            for role in self.family.all_columns
            if role not in self.roles
        )
        return {
            "read": ", ".join(f"{number_macro}({r}_text) as {r}_read" for r in self.numeric),
            "scaled": ", ".join([*map(self._scaled, self.numeric), *constants]),
            "kept": ", ".join(f"{value} as {name}" for name, value in self._kept()),
            "checks": "\n".join(f"when {test} then {literal(why)}" for test, why in self._checks()),
        }

    def _numbered(self, key: str) -> list[str]:
        return [role for role in self.roles if role.startswith(f"{key}_")]

    def _scaled(self, role: str) -> str:
        """A cell's own percent sign and `scale = "percent"` say the same, and divide only once."""
        is_percent = self.settings.scale == "percent" and role in self.family.scaled
        if not is_percent and _is_plain(self.cells[role]):
            return f"{role}_read as {role}"
        divisor = "100" if is_percent else f"if(contains({role}_text, '%'), 100, 1)"
        return f"{role}_read / {divisor} as {role}"

    def _is_missing(self, role: str) -> str:
        words, numbers = list(MISSING_WORDS), []
        for code in map(str, self.settings.missing):
            words.append(code.strip().upper())
            with suppress(ValueError):
                numbers.append(float(code))
        is_word = f"upper({role}_text) in ({', '.join(map(literal, words))})"
        codes = ", ".join(double(number) for number in numbers if isfinite(number))
        is_code = f"{role}_read in ({codes})" if codes else "false"
        return f"(case when isfinite({role}_read) then {is_code} else {is_word} end)"

    def _is_unreadable(self, role: str) -> str:
        if role in self.family.may_be_infinite:
            return f"({role} is null or isnan({role}))"
        return f"({role} is null or not abs({role}) < {_LARGEST})"

    def _checks(self) -> Iterator[tuple[str, str]]:
        """Yield each test that leaves a row out, with its reason. The first that holds applies."""
        yield " or ".join(map(self._is_missing, self.measures)), MISSING
        for role in ("unit", *self._numbered("cohort")):
            if role in self.roles:
                yield f"{role} = ''", f"the {role.partition('_')[0]} is empty"
        for role in self.measures:
            yield self._is_unreadable(role), f"`{role}` isn't a number (if a code, set `missing`)"
        for role in self._numbered("covariates"):
            test = f"{self._is_unreadable(role)} and not {self._is_missing(role)}"
            yield test, "a covariate isn't a number"
        yield from self.family.faults
        if self.settings.prices:
            yield "value <= 0", "the price isn't above zero"
        yield self.family.is_empty, EMPTY

    def _kept(self) -> Iterator[tuple[str, str]]:
        # `try` lets a transform fail on a row that the checks reject anyway.
        yield "value", f"try({self.family.value})::double"
        if "unit" in self.roles:
            yield "unit", "unit" if _is_plain(self.cells["unit"]) else "id_text(unit)"
        else:
            yield "unit", "''"
        if "time" in self.roles:
            yield "time_id", "time_id"
        covariates = (f"if({self._is_missing(r)}, null, {r})" for r in self._numbered("covariates"))
        optional = {
            "cohort": _joined(self._numbered("cohort")),
            "label": "nullif(id_text(label), '')",
            "weight": f"({self.family.weight})::double",
            "hits": "hits",
            "trials": "trials",
            "covariates": f"[{', '.join(covariates)}]",
            "row_key": _joined(self.key_roles) or "''",
        }
        for column in stored_columns(self.settings, self.family):
            yield column, optional[column]


def _is_plain(column: pa.ChunkedArray) -> bool:
    """Return whether a column is ASCII without = or %, and so needs no tidying or dividing."""
    blocks = (bytes(chunk.buffers()[2] or b"") for chunk in column.chunks)
    return column.type == pa.string() and all(
        data.isascii() and b"=" not in data and b"%" not in data for data in blocks
    )


def _joined(roles: Sequence[str]) -> str:
    if len(roles) == 1:
        return f"id_text({roles[0]})"
    return " || ' / ' || ".join(f"joinable(id_text({role}))" for role in roles)
