"""Users' text stays text in whatever a command prints."""

import csv
import json

import pandas as pd
import pytest

from nestflow.flows.cli import main
from support.lab import DirectLab

UNITS = ["=1+1", "a\x1b[2Jb", "c\x9b2Jd", "e\u200cf"]
DEFUSED = ["'=1+1", r"a\x1b[2Jb", r"c\x9b2Jd", "e\u200cf"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    lab = DirectLab(tmp_path_factory.mktemp("plain"))
    lab.data(pd.DataFrame({"unit": UNITS * 2, "value": -1e-7}))
    lab.describe('[model]\nmethods = ["raw"]\n', 'unit = "unit"\nvalue = "value"\n').run()
    return str(lab.study)


def test_statistics_defuse_names_and_leave_numbers(study, capsys):
    assert main(["check", study, "--stats"]) == 0
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert [(row["unit"], row["mean"]) for row in rows] == [(unit, "-1e-07") for unit in DEFUSED]


def test_a_querys_rows_hold_no_control_codes(study, capsys):
    query = ["query", study, "select unit from latest_predictions order by 1", "--format"]
    assert main([*query, "csv"]) == 0
    assert capsys.readouterr().out.split() == ["unit", *DEFUSED]
    assert main([*query, "json"]) == 0
    out = capsys.readouterr().out
    assert [row["unit"] for row in json.loads(out)] == UNITS
    assert not {"\x1b", "\x9b"} & set(out)


def test_a_querys_error_holds_no_control_codes(study, capsys):
    query = "select unit::integer from latest_predictions where unit like 'a%'"
    assert main(["query", study, query]) == 2
    assert DEFUSED[1] in capsys.readouterr().err
