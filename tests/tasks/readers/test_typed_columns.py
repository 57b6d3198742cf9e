"""A typed value is read as what it means, whichever type or program holds it."""

import bz2
import sqlite3
import struct
from contextlib import closing
from datetime import date, datetime, timedelta
from decimal import Decimal

import duckdb
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

import nestflow
from nestflow.tasks.errors import InputError
from support import processes
from support.r_files import rds, vector

MONTHS = ["2024-01-01", "2024-02-01"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def column(result):
    return [row[1] for row in result[1]]


def integer64(number):
    return struct.unpack("d", struct.pack("q", number))[0]


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        (pa.array([12345678901.0, 0.1, float("nan"), -0.0]), ["12345678901", "0.1", None, "0"]),
        (pa.array([0.1, 1.1e10], pa.float32()), ["0.1", "11000000000"]),
        (pa.array([Decimal("7.00"), Decimal("7.50")]), ["7", "7.50"]),
        *(
            (pa.array([timedelta(seconds=61.5), None], pa.duration(unit)), ["61.5", None])
            for unit in ("ms", "us", "ns")
        ),
        *(
            (
                pa.array([datetime(2024, 1, 1), datetime(2024, 1, 1, 9, 0, 10, 500_000)], kind),
                ["2024-01-01", "2024-01-01 09:00:10.5"],
            )
            for kind in map(pa.timestamp, ("ms", "ns"))
        ),
        (pa.array([b"\xff\x00", b"ab", b"\x01 ", None]), [r"\xff00", "ab", r"\x0120", None]),
    ],
    ids=lambda values: str(getattr(values, "type", "")),
)
@pytest.mark.parametrize("form", ["parquet", "duckdb"])
def test_a_value_has_one_spelling(read, path, values, cells, form):
    table = pa.table({"x": values})
    if form == "parquet":
        parquet.write_table(table, path)
    else:
        with duckdb.connect(path) as database:
            database.from_arrow(table).create("cells")
    assert column(read(None, ["x"])) == cells


def test_sparks_times_reach_the_year_9999(read, path):
    table = pa.table({"x": [datetime(9999, 12, 31)]})
    parquet.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=False)
    assert column(read(None, ["x"])) == ["9999-12-31"]


@pytest.mark.slow
def test_a_fresh_process_reads_periods(tmp_path):
    months = pd.period_range("2024-01", periods=3, freq="M")
    pd.DataFrame({"u": "a", "t": months, "v": 1.5}).to_parquet(tmp_path / "d")
    (tmp_path / "s.toml").write_text('[source]\npath = "d"\nunit = "u"\ntime = "t"\nvalue = "v"')
    assert "from 2024-01 to 2024-03" in processes.nestflow("check", tmp_path / "s.toml").stdout


def test_a_duckdb_file_names_the_zone_of_its_times(read, path):
    with duckdb.connect(path) as database:
        database.execute("create table t as select timestamptz '2024-01-01 00:00Z' as x")
    assert "time zone" in "".join(read(None, ["x"])[0].warnings)


def test_sqlite_mixes_bytes_numbers_and_text(read, path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("create table t (x, y)")
        database.executemany("insert into t values (?, ?)", [(b"\xff", 7.0), (b"\xfe", "a")])
    assert [row[1:3] for row in read(None, ["x", "y"])[1]] == [(r"\xff", "7"), (r"\xfe", "a")]


def test_a_whole_json_number_is_not_its_text(read):
    lines = '{"x": 7.0}\n{"x": "7.0"}\n{"x": 7.05}\n{"x": null, "y": 1.0}\n{"y": 1.0}\n'
    assert column(read(lines, ["x"])) == ["7", "7.0", "7.05", None, None]


def test_a_sheets_duration_is_its_seconds(read, path):
    book = openpyxl.Workbook()
    for row in (["x", "y"], [timedelta(seconds=61), 1]):
        book.active.append(row)
    book.save(path)
    assert column(read(None, ["x", "y"])) == ["61"]


def test_a_frames_ids_and_durations_keep_their_meaning():
    frame = pd.DataFrame({"u": [12345678901, 12345678901.0, "b"], "v": [60, 62, 5]})
    frame["v"] = pd.to_timedelta(frame["v"], unit="s")
    found = nestflow.estimate(frame, unit="u", value="v", methods="raw").predictions
    assert dict(zip(found.unit, found.raw, strict=True)) == {"12345678901": 61, "b": 5}


@pytest.mark.parametrize(
    ("write", "shown_as"),
    [
        *((pyreadstat.write_sav, each) for each in ("MOYR8", "QYR8", "WKYR10")),
        *((pyreadstat.write_xport, each) for each in ("MONYY7.", "YYMMN6.", "YYQ6.", "YEAR4.")),
        (pyreadstat.write_xport, "WORDDATE18."),
    ],
)
def test_a_date_is_a_date_however_it_is_shown(read, path, write, shown_as):
    frame = pd.DataFrame({"x": list(map(date.fromisoformat, MONTHS))})
    write(frame, path, variable_format={"x": shown_as})
    assert column(read(None, ["x"])) == MONTHS


LOCAL_PARTS = [[0.0, 0.0], [0, 0], [0, 9], [1, 1], [0, 1], [124, 124]]
R_COLUMNS = {
    "POSIXct": (
        vector([1704063600.0, None], ["POSIXct", "POSIXt"], tzone=["Europe/Berlin"]),
        ["2024-01-01 00:00:00+0100", None],
    ),
    "POSIXlt": (
        vector(list(map(vector, LOCAL_PARTS)), ["POSIXlt", "POSIXt"]),
        ["2024-01-01", "2024-02-01 09:00:00"],
    ),
    "integer64": (vector([integer64(10), integer64(-(2**63))], ["integer64"]), ["10", None]),
    "missing code": (vector([1.0, 99.0], ["haven_labelled_spss"], na_values=[99.0]), ["1", None]),
    "missing range": (vector([1, 98], ["haven_labelled_spss"], na_range=[90, 99]), ["1", None]),
    "scale": (vector([-0.5, 0.5], dim=[2, 1]), ["-0.5", "0.5"]),
    "addNA": (vector([1, 2], ["factor"], levels=["a", None]), ["a", None]),
    "difftime": (vector([1.5, None], ["difftime"], units=["mins"]), ["90", None]),
    "yearmon": (vector([2024.0, 2024 + 1 / 12], ["yearmon"]), MONTHS),
    "far date": (vector([2932896.0, None], ["Date"]), ["9999-12-31", None]),
}


@pytest.mark.parametrize("kind", R_COLUMNS)
def test_an_r_columns_class_says_what_it_means(read, kind):
    values, cells = R_COLUMNS[kind]
    assert column(read(rds(("u", vector([1, 2])), ("x", values)), ["x"])) == cells


def test_r_keeps_namesakes_matrices_and_labels(read):
    labels = tuple(vector([1.0], names=["poor"]))
    content = rds(
        ("v", vector([1, 2])),
        ("v", vector([3, 4])),
        ("m", vector([5, 6, 7, 8], dim=[2, 2])),
        ("mark", vector([1.0, 2.0], ["haven_labelled"], labels=labels)),
    )
    table, rows = read(content, ())
    assert table.names == ["v", "v", "m.1", "m.2", "mark", "mark_label"]
    assert rows[0][1:-1] == ("1", "3", "5", "7", "1", "poor")


@pytest.mark.parametrize("level", [1, 5])
def test_bzip2_of_any_level(read, level):
    packed = bz2.compress(b"x,y\na,1\n", level)
    assert column(read(packed, ["x", "y"])) == ["a"]
    with pytest.raises(InputError, match="archive is cut short or damaged"):
        read(packed[:20] + bytes(5) + packed[25:], ["x", "y"])
