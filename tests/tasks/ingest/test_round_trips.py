"""Any table gives the same statistics from every format as it does from CSV."""

import sqlite3
from contextlib import closing
from datetime import date

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import rdata
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from nestflow.tasks.run.frames import write_frame
from support.staging import Desk
from support.workbooks import ods_cell, ods_row, write_ods

KEYS = 'unit = "fund"\ntime = "day"\nvalue = "gain"\nfrequency = "day"\n'
TEXT_IDS = ["007", "7", "7.0", "1E5", "NA", "null", "é ü", "a,b", 'x"y', "<b>&", "東京", "it's"]
NUMBER_IDS = [0, 7, -3, 12345678901, 12345678902, 10**10, 999_999_999_999_999]
VALUES = st.one_of(
    st.none(),
    st.sampled_from([0.0, 1.234, 0.1, -1e-7, 12345678901.0]),
    st.integers(-(10**9), 10**9).map(lambda number: number / 10**4),
)


@st.composite
def tables(draw):
    """Return a table as CSV should have it, and as a typed file may: with floats for whole ids."""
    ids = draw(st.sampled_from([TEXT_IDS, NUMBER_IDS]))
    days = st.dates(date(1901, 1, 1), date(2199, 12, 31))
    rows = draw(st.lists(st.tuples(st.sampled_from(ids), days, VALUES), min_size=3, max_size=12))
    frame = pd.DataFrame([(ids[0], date(2024, 2, 29), 0.5), *rows], columns=["fund", "day", "gain"])
    kind = object if ids is TEXT_IDS else draw(st.sampled_from([int, float]))
    return frame, frame.astype({"fund": kind})


def stamped(frame, unit="us"):
    return frame.astype({"day": f"datetime64[{unit}]"})


def dates_as_text(frame):
    return frame.assign(day=frame["day"].map(str).astype(object))


def to_excel(frame, path):
    with path.open("wb") as file:
        frame.to_excel(file, index=False)


def to_ods(frame, path):
    rows = dates_as_text(frame).astype(object).where(frame.notna(), None).to_numpy().tolist()
    write_ods(path, [ods_row(*map(ods_cell, row)) for row in [list(frame), *rows]])


def to_duckdb(frame, path):
    with duckdb.connect(path) as database:
        database.from_df(stamped(frame)).create("returns")


def to_sqlite(frame, path):
    with closing(sqlite3.connect(path)) as database:
        dates_as_text(frame).to_sql("returns", database, index=False)


def to_html(frame, path):
    frame.to_html(path, index=False, float_format=lambda number: f"{number:.15g}")


def to_json(frame, path):
    dates_as_text(frame).to_json(path, orient="records", lines=True, double_precision=15)


def without_int64(frame):
    """Stata and R have no such type."""
    return frame.astype({"fund": float}) if frame["fund"].dtype == int else frame


def to_stata(frame, path):
    frame = stamped(without_int64(frame))
    frame.to_stata(path, write_index=False, version=118, convert_dates={"day": "td"})


WRITERS = {
    "bzip2": lambda f, path: f.convert_dtypes().to_csv(
        path, sep="\t", index=False, compression={"method": "bz2", "compresslevel": 1}
    ),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "int96": lambda f, path: stamped(f).to_parquet(path, use_deprecated_int96_timestamps=True),
    "pandas": lambda frame, path: write_frame(stamped(frame, "ns"), path),
    "zoned": lambda f, path: write_frame(
        f.assign(day=stamped(f)["day"].dt.tz_localize("+09:00")), path
    ),
    "periods": lambda f, path: f.assign(day=stamped(f)["day"].dt.to_period("D")).to_parquet(path),
    "polars": lambda frame, path: write_frame(pl.from_pandas(frame, nan_to_null=False), path),
    "duckdb": to_duckdb,
    "sqlite": to_sqlite,
    "json": to_json,
    "xlsx": to_excel,
    "ods": to_ods,
    "html": to_html,
    "stata": to_stata,
    "spss": pyreadstat.write_sav,
    "sas": pyreadstat.write_xport,
    "rds": lambda frame, path: rdata.write_rds(path, dates_as_text(without_int64(frame))),
}


def statistics(desk, name):
    ingested = desk.ingest(KEYS, name)
    numbers = np.array([unit for _, unit in sorted(desk.stats().items())], float)
    return (desk.rows("unit, period"), ingested.rows_missing, ingested.rows_rejected), numbers


@settings(max_examples=8, phases=[Phase.generate])
@given(tables())
def test_every_format_gives_what_csv_does(tmp_path_factory, table):
    plain, typed = table
    desk = Desk(tmp_path_factory.mktemp("formats"))
    with desk.connection:
        desk.write(plain.to_csv(index=False))
        expected, numbers = statistics(desk, "data.csv")
        for name, write in WRITERS.items():
            write(typed, desk.folder / name)
            rows, found = statistics(desk, name)
            assert rows == expected, name
            assert found == pytest.approx(numbers, rel=1e-12, nan_ok=True), name
