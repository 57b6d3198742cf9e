"""The fragments of `load/2_convert.sql`, which turns a batch of text into numbers and reasons."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite
from statistics import NormalDist

import pyarrow as pa

from nestflow.sql import literal
from nestflow.tasks.families import Binding
from nestflow.tasks.ingest.cells import Cell, holds
from nestflow.tasks.ingest.queries import double
from nestflow.tasks.ingest.schema import stored_columns
from nestflow.tasks.phrases import printable
from nestflow.tasks.readers.cells import MISSING_WORDS
from nestflow.tasks.study import Source

MISSING = "missing"
EMPTY = "empty"
"""The reasons of rows that are counted but not listed: no value, and no weight."""
EXCLUDED = "`exclude` has "
"""How the reason starts for rows that the study leaves out. They are no faults."""
_NO_LABEL = ("", "NA", "N/A", "#N/A", "NAN", "NULL", "<NA>", "\\N")
_LARGEST = "1e150"
"""Anything larger overflows when it is squared."""
_NOT_A_NUMBER = {
    "covariates": "a covariate isn't a number",
    "controls": "a control isn't a number (list columns of labels under `factors`)",
}


@dataclass(frozen=True)
class Conversion:
    """How a batch's cells are converted.

    Attributes:
        cells: the batch, with a column a role.
        key_roles: the roles that make the key.
        labels: the covariates that hold labels, and not numbers.
        side: the role that tells the sides of a contrast apart, if there is one.
    """

    settings: Source
    family: Binding
    cells: pa.Table
    key_roles: Sequence[str]
    labels: Collection[str] = ()
    side: str | None = None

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
        covariates = [role for role in self._numbered("covariates") if role not in self.labels]
        return self.measures + covariates + self._numbered("controls")

    def fragments(self, number_macro: str) -> dict[str, str]:
        """Return the query's placeholders, given the macro that reads this file's numbers."""
        constants = (
            f"{double(getattr(self.settings, role) or 1)} as {role}"
            for role in self.family.all_columns
            if role not in self.roles
        )
        z = f"{double(NormalDist().inv_cdf(0.5 + self.settings.interval_level / 2))} as z"
        return {
            "read": ", ".join(f"{number_macro}({r}_text) as {r}_read" for r in self.numeric),
            "scaled": ", ".join([*map(self._scaled, self.numeric), *constants, z]),
            "kept": ", ".join(f"{value} as {name}" for name, value in self._kept()),
            "checks": "\n".join(f"when {test} then {literal(why)}" for test, why in self._checks()),
        }

    def _numbered(self, key: str) -> list[str]:
        return [role for role in self.roles if role.startswith(f"{key}_")]

    @property
    def _units(self) -> list[str]:
        return ["unit", *self._numbered("unit")] if "unit" in self.roles else []

    def _scaled(self, role: str) -> str:
        """A cell's own percent sign and `scale = "percent"` say the same, and divide only once."""
        is_percent = self.settings.scale == "percent" and role in self.family.scaled
        if not is_percent and _is_plain(self.cells[role]):
            return f"{role}_read as {role}"
        divisor = f"if(contains({role}_text, '%'), 100, 1)"
        if is_percent:
            divisor = str(100 ** self.family.scaled.count(role))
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
        for place, (column, values) in enumerate(self.settings.exclude.items()):
            for value in values:
                yield holds(f"id_text(exclude_{place})", value), exclusion(column, value)
        spared = dict(self.family.may_be_missing)
        lacks = (
            self._is_missing(role) + (f" and not ({spared[role]})" if role in spared else "")
            for role in self.measures
        )
        yield " or ".join(lacks), MISSING
        if self._units:
            yield " and ".join(f"{role} = ''" for role in self._units), "the unit is empty"
        for role in self._numbered("cohort"):
            yield f"{role} = ''", "the cohort is empty"
        for role in self.numeric:
            test = self._is_unreadable(role)
            if role in spared or role not in self.measures:
                test += f" and not {self._is_missing(role)}"
            usual = f"`{role}` isn't a number (if a code, set `missing`)"
            yield test, _NOT_A_NUMBER.get(role.partition("_")[0], usual)
        yield from self.family.faults
        if self.settings.prices:
            yield "value <= 0", "the price isn't above zero"
        yield self.family.is_empty, EMPTY

    def _kept(self) -> Iterator[tuple[str, str]]:
        # `try` lets a transform fail on a row that the checks reject anyway.
        yield "value", f"try({self.family.value})::double"
        yield "unit", self._id("unit") if len(self._units) == 1 else _joined(self._units) or "''"
        if "time" in self.roles:
            yield "time_id", "time_id"
        for place, (test, _) in enumerate(self.family.doubts):
            yield f"doubt_{place}", test
        covariates = self._numbered("covariates")
        optional = {
            "cohort": _joined(self._numbered("cohort")),
            "label": "nullif(id_text(label), '')",
            "weight": f"({self.family.weight})::double",
            **{tally: tally for tally in self.family.tallies},
            "multiplicity": self.family.multiplicity,
            "squares": self.family.squares,
            "covariates": _list(
                "null::double" if r in self.labels else self._number(r) for r in covariates
            ),
            "groups": _list(
                self._label(r) if r in self.labels else "null::varchar" for r in covariates
            ),
            "controls": _list(map(self._number, self._numbered("controls"))),
            "factors": _list(map(self._label, self._numbered("factors"))),
            "side": f'id_text("{self.side}")',
            "row_key": _joined(self.key_roles) or "''",
        }
        for column in stored_columns(self.settings, self.family, self.side is not None):
            yield column, optional[column]

    def _id(self, role: str) -> str:
        return role if _is_plain(self.cells[role]) else f"id_text({role})"

    def _number(self, role: str) -> str:
        return f"if({self._is_missing(role)}, null, {role})"

    def _label(self, role: str) -> str:
        declared = (
            f"{code:.15g}" if isinstance(code, float) else code.strip().upper()
            for code in self.settings.missing
        )
        words = ", ".join(map(literal, (*_NO_LABEL, *declared)))
        return f"if(upper({role}) in ({words}), null, {self._id(role)})"


def exclusion(column: str, value: Cell) -> str:
    """Return the reason given for the rows that one value under `exclude` leaves out."""
    return printable(f"{EXCLUDED}{column} = {json.dumps(value, ensure_ascii=False)}")


def _list(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"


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
