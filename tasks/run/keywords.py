"""The study file's keys as an editor sees them, when they are keywords of `estimate`."""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Literal, TypedDict

from nestflow.tasks.study.inputs import Frequency

Column = str | int
Columns = Column | Sequence[Column]
Cell = str | float | bool
Cells = Cell | Sequence[Cell]
Period = int | str | date


class Keywords(TypedDict, total=False):
    """Each means what it does in the study file."""

    unit: Columns
    value: Column
    time: Column
    label: Column
    cohort: Columns
    weight: Column
    count: Column
    standard_deviation: Column
    hits: Column
    trials: Column
    events: Column
    exposure: Column
    estimate: Column
    standard_error: Column
    variance: Column
    statistic: Column
    lower: Column
    upper: Column
    interval_level: float
    shape: str | float
    rate: str | float
    covariates: Columns
    controls: Columns
    factors: Columns
    group: Column
    control: Cells
    treatment: Cells
    contrast: Mapping[str, Cells]
    exclude: Mapping[str, Cells]
    key: Columns

    layout: Literal["long", "wide"]
    ignore: Columns
    dated_columns: bool
    scale: Literal["decimal", "percent"]
    prices: bool
    frequency: Frequency
    periods_per_year: float
    risk_free: Mapping[str, Any]
    max_rejected: float
    missing: Cells
    date_format: str
    sheet: str | int
    table: str
    encoding: str
    delimiter: str
    decimal: Literal[".", ","]
    header_row: int
    block: str | int

    family: str
    methods: str | Sequence[str]
    better: Literal["higher", "lower"]
    top: int
    aim: Literal["future", "past"]
    level: float
    threshold: float
    min_replicates: int
    half_life: float | Literal["auto"]
    window: int
    seed: int
    alpha: float

    holdout_from: Period | Sequence[Period]
    holdout_last: int
    horizon: int
    baseline: str

    name: str
    results: str | PathLike[str]
    keep_runs: int
