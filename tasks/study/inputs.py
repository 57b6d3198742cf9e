"""The sections that describe input files: `[source]` and `[risk_free]`."""

import glob
import io
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from nestflow.tasks.study.fields import (
    Cells,
    Column,
    Count,
    OneOrMore,
    Pattern,
    Positive,
    Section,
    Share,
    Text,
    as_tuple,
)

Frequency = Literal["year", "half_year", "quarter", "month", "week", "day", "second"]


class InputFile(Section):
    """Where a table is and how it is written."""

    path: OneOrMore[Pattern] = ()
    """A file, a glob, or a list of them."""
    sheet: Text | Count | None = None
    """A workbook's sheet, by name or position. Default: the first that has the columns."""
    table: Text | None = None
    """The table or view in PostgreSQL, or a DuckDB or SQLite file. Default: a file's only one."""
    encoding: Text | None = None
    """The text encoding, such as "cp1250". Default: detected."""
    delimiter: Annotated[str, Field(pattern=r"^[\t !#-~]$")] | None = None
    """The one character between cells, such as ";" or "\\t". Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, "." or ",". Default: detected."""
    date_format: Text | None = None
    """A strptime pattern such as "%d/%m/%Y", or "excel" or "ordinal". Default: detected."""
    header_row: Annotated[int, Field(ge=0, le=10_000)] | None = None
    """The line that holds the column names, from 1 to 10,000, or 0 for none. Default: detected."""
    block: Text | None = None
    """Under two header rows, the upper name whose columns are read, such as "Close". Default: all,
    or the closing prices."""
    missing: OneOrMore[str | float] = ()
    """Further codes that stand for a missing value, such as [-99.99, "none"]."""
    time: Column | None = None
    """The column of years, months, dates or plain period numbers."""

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str) -> str:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding)
        except (LookupError, ValueError):
            raise ValueError(
                f'There is no encoding "{encoding}". Use a name such as "utf-8" or "cp1252".'
            ) from None
        return encoding

    @field_validator("delimiter", mode="before")
    @classmethod
    def _spell_tab(cls, delimiter: Any) -> Any:
        return "\t" if delimiter in ("tab", "\\t") else delimiter

    def matches(self) -> dict[Path, list[Path]]:
        """Return the files that each local entry of `path` matches now."""
        return {
            pattern: sorted(
                path
                for path in map(Path, glob.glob(str(pattern), recursive=True))  # noqa: PTH207
                # Path.is_file would raise in a closed folder, which `ingest` reports.
                # Excel keeps a lock file, ~$name.xlsx, beside an open workbook.
                if os.path.isfile(path) and not path.name.startswith("~$")  # noqa: PTH113
            )
            for pattern in self.path
            if isinstance(pattern, Path)
        }


class Source(InputFile):
    """The measurements."""

    path: OneOrMore[Pattern] = ()
    """A file, a glob, a Parquet folder, an s3:// or https:// address, or a list of them."""
    url: Text | None = Field(None, repr=False)
    """A PostgreSQL database, in place of `path`: "postgresql://…", or better "env:NAME"."""
    query: Text | None = None
    """With `url`, one SELECT statement, in place of `table`."""
    layout: Literal["long", "wide"] = "long"
    """Either "long", a row a measurement, or "wide", a row a `unit` or a row a `time`."""
    unit: Column | Annotated[OneOrMore[Column], Field(min_length=1)] | None = None
    """The column that says which unit a row belongs to, or a list of columns that do together."""
    value: Column | None = None
    """The column of measurements, returns or prices."""
    weight: Column | None = None
    """The column of weights. A value of weight 2 is as reliable as the mean of two of weight 1."""
    count: Column | None = None
    """The column that says how many measurements a row stands for, such as votes or a mean's n."""
    standard_deviation: Column | None = None
    """With `count`: the column of those measurements' spread, whose mean is then the `value`."""
    hits: Column | None = None
    """The column of successes. Without `trials`: 0 or 1, true or false, yes or no."""
    trials: Column | None = None
    """The column of attempts."""
    events: Column | None = None
    """The column of counts of events, such as deaths, claims or observed cases."""
    exposure: Column | None = None
    """The column of what the events happened in, such as years or expected cases. Default: 1."""
    estimate: Column | None = None
    """The column of estimates whose standard errors are known."""
    standard_error: Column | None = None
    """The column of those standard errors."""
    variance: Column | None = None
    """The column of the estimates' variances, in place of `standard_error`."""
    statistic: Column | None = None
    """The column of the estimates' t or z statistics, in place of `standard_error`."""
    lower: Column | None = None
    """The column of the lower ends of the estimates' intervals, in place of `standard_error`."""
    upper: Column | None = None
    """The column of those intervals' upper ends."""
    interval_level: Share = 0.95
    """Those intervals' confidence level, between 0 and 1."""
    shape: Text | Positive | None = None
    """The known shape: a column's name, or a number above zero."""
    rate: Text | Positive | None = None
    """The known rate: a column's name, or a number above zero."""
    cohort: OneOrMore[Column] = ()
    """A column or a list of them. Each cohort is fitted apart."""
    label: Column | None = None
    """A column to show beside the unit."""
    covariates: OneOrMore[Column] = ()
    """Columns of numbers or labels that describe the unit, with one value a unit. A unit is pulled
    toward units like it."""
    controls: OneOrMore[Column] = ()
    """Numeric columns of a row, such as a pupil's prior grade, whose effect is taken out."""
    factors: OneOrMore[Column] = ()
    """Columns of labels, such as the rater or the day, whose effect is taken out."""
    group: Column | None = None
    """The column that holds the two sides of a `[contrast]`."""
    exclude: dict[Text, Cells] = Field(default_factory=dict)
    """Rows to leave out and count, by column and value, such as { Tm = ["TOT"] }."""
    key: OneOrMore[Column] = ()
    """The columns that identify a row. Of rows that share them, the newest wins."""
    ignore: OneOrMore[Column] = ()
    """Columns of a wide table that hold no measurements."""
    dated_columns: bool = False
    """Whether the column names of a wide table with a row a unit are times: true or false."""
    scale: Literal["decimal", "percent"] = "decimal"
    """Either "decimal", or "percent" where 1.5 means 0.015."""
    prices: bool = False
    """Whether the values are prices, to be turned into returns: true or false."""
    frequency: Frequency | None = None
    """The length of a period: "year", "half_year", "quarter", "month", "week", "day" or "second".
    Default: inferred from the times."""
    periods_per_year: Positive | None = None
    """The number above zero that divides a yearly risk-free rate. Default: from the frequency."""
    max_rejected: Annotated[float, Field(ge=0, le=1)] = 0.05
    """The share of rows, from 0 to 1, that may be rejected as faulty before a run stops."""

    def __hash__(self) -> int:
        # `exclude` is a dict, which pydantic's own hash refuses.
        return hash((self.path, self.unit, self.value))

    @property
    def units(self) -> tuple[str | int, ...]:
        """The columns that name a unit."""
        return () if self.unit is None else as_tuple(self.unit)

    @property
    def given(self) -> set[str]:
        """The keys that are set. A wide table's cells count as `value`."""
        keys = {key for key in self.model_fields_set if getattr(self, key) is not None}
        return keys | {"value"} if self.layout == "wide" else keys

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.url is None:
            if not self.path:
                raise ValueError(f"[source] needs `path`. {describe(type(self), 'path')}")
            if self.query:
                raise ValueError("[source] `query` is for PostgreSQL, and needs `url`.")
        elif self.path:
            raise ValueError("[source] has both `path` and `url`. Remove one.")
        elif not self.url.startswith(("postgres", "env:")):
            raise ValueError('[source] `url` starts with "postgresql://". Give a file as `path`.')
        elif (self.table is None) == (self.query is None):
            raise ValueError("[source] `url` needs either `table` or `query`.")
        return self

    @property
    def has_time(self) -> bool:
        """Whether rows have periods."""
        return self.time is not None or self.dated_columns


class RiskFree(InputFile):
    """The risk-free rate, as one number or as a series in a file."""

    value: Column | None = None
    """The column of rates."""
    rate: float | None = None
    """One number for all periods, in place of a file."""
    scale: Literal["decimal", "percent"] | None = None
    """Either "decimal" (0.04) or "percent" (4). Required with a file; else "decimal"."""
    per: Literal["year", "period"] | None = None
    """Either "year", or "period" for a rate that is already a return over one of its own periods.
    Required with a file; else "year"."""

    @model_validator(mode="after")
    def _is_rate_or_series(self) -> Self:
        if self.rate is not None:
            if extra := sorted(self.model_fields_set - {"rate", "scale", "per"}):
                raise ValueError(f"[risk_free] has both `rate` and `{extra[0]}`. Remove one.")
            return self
        if not self.path:
            raise ValueError("[risk_free] needs a `rate`, or the `path` of a file of rates.")
        for key in ("time", "value", "scale", "per"):
            if getattr(self, key) is None:
                raise ValueError(f"[risk_free] needs `{key}`. {describe(type(self), key)}")
        return self


def describe(section: type[Section], key: str) -> str:
    """Return a key's description, on one line."""
    return " ".join((section.model_fields[key].description or "").split())
