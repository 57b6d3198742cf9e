import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date

import duckdb
import openpyxl
import pandas as pd
import pytest

from nestflow.tasks.errors import InputError
from nestflow.tasks.readers import SourceChanging

NAMES = ["fund", "date", "return"]
ROWS = [("007", date(2023, 1, 31), 0.1 + 0.2), ("NA", date(2023, 2, 28), -1.5)]
CELLS = [("007", "2023-01-31", "0.30000000000000004"), ("NA", "2023-02-28", "-1.5")]


def cells(result):
    return [row[1:-1] for row in result[1]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def frame():
    return pd.DataFrame(ROWS, columns=NAMES)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_parquet(read, path, frame):
    frame.assign(unused=[[1], [2]]).to_parquet(path)
    assert cells(read(None)) == CELLS
    with pytest.raises(InputError, match="cut short"):
        read(path.read_bytes()[:-20])


def test_parquet_with_pandas_periods_and_categories(read, path, frame):
    periods = pd.period_range("2023-01", periods=2, freq="M")
    frame.assign(date=periods, fund=frame["fund"].astype("category")).to_parquet(path)
    assert [row[:2] for row in cells(read(None))] == [("007", "2023-01"), ("NA", "2023-02")]


def test_duckdb(read, path, frame):
    with duckdb.connect(path) as database:
        database.from_df(frame).create("first")
        database.execute('create view "my ""view""" as from first')
    assert cells(read(None, table='my "view"')) == CELLS
    with pytest.raises(InputError, match=r'Set `table`.*"first"'):
        read(None)


def test_sqlite(read, path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("create table returns (fund, date, return)")
        rows = [(fund, str(day), value) for fund, day, value in ROWS] + [(7, "2023", "n/a")]
        database.executemany("insert into returns values (?, ?, ?)", rows)
    assert cells(read(None)) == [*CELLS, ("7", "2023", "n/a")]


def test_json_lines(read):
    _, rows = read(
        '{"fund": "007", "date": "2023"}\n\n[1]\n{"fund": \n{"return": 1.5, "fund": 7, "a/b": 1}'
    )
    assert [row[0] for row in rows if row[-1]] == [3, 4]
    assert [row for row in rows if not row[-1]] == [
        (1, "007", "2023", None, None),
        (5, "7", None, "1.5", None),
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [('{"fund": "A"}\n{"fund": "B', "half written"), ('[\n {"fund": "A"}]', "one JSON document")],
)
def test_broken_json(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_workbook(read, path):
    data = [
        ["Returns"],
        [],
        [None, *NAMES],
        [None, 7, date(2023, 1, 31), 0.25],
        [None, "Total", None, 1],
    ]
    save_workbook(path, notes=[["Read me"]], data=data)
    table, rows = read(None)
    assert (rows, table.warnings) == ([(4, "7", "2023-01-31", "0.25", None)], [])
    with pytest.raises(InputError, match='"notes", "data"'):
        read(None, sheet="other")
    with pytest.raises(InputError, match="cut short"):
        read(path.read_bytes()[:-100])


def test_two_suitable_sheets_are_reported(read, path):
    save_workbook(path, old=[NAMES, ROWS[0]], new=[NAMES, ROWS[1]])
    assert "Set `sheet`" in read(None)[0].warnings[0]
    assert cells(read(None, sheet=2)) == cells(read(None, sheet="NEW")) == CELLS[1:]


def test_a_stray_far_cell_is_refused(read, path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD90000"] = 1
    book.save(path)
    with pytest.raises(InputError, match="XFD90000"):
        read(None)


def test_a_database_that_is_being_written_can_be_tried_again(read, path):
    code = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(SourceChanging):
            read(None)
        writer.communicate(b"\n")
