"""Which file's row wins rests on the results file, and on nothing that can be thrown away."""

import os
import shutil

import pytest

from nestflow.flows.cli import main

RAW = '[model]\nmethods = ["raw"]\n'
KEYED = 'unit = "unit"\nvalue = "value"\nkey = "unit"\n'


def arrive(lab, name, value, modified):
    (lab.folder / name).write_text(f"unit,value\na,{value}\nb,{value}\n")
    os.utime(lab.folder / name, (modified, modified))


def winner(lab, capsys):
    """Return the value that `check` and then `run` find."""
    assert main(["check", str(lab.study), "--stats"]) == 0
    checked = float(capsys.readouterr().out.splitlines()[1].split(",")[3])
    lab.run()
    assert lab.column("select distinct raw from latest_predictions") == [checked]
    return checked


@pytest.fixture
def corrected(lab):
    arrive(lab, "data2.csv", 1, modified=2000)
    lab.describe(RAW, KEYED).run()
    arrive(lab, "data1.csv", 9, modified=1000)
    lab.run()
    return lab


def test_a_late_correction_with_an_old_time_stands(corrected, capsys):
    shutil.rmtree(corrected.folder / ".nestflow")
    assert winner(corrected, capsys) == 9
    (corrected.folder / "data1.csv").rename(corrected.folder / "data0.csv")
    assert winner(corrected.describe(RAW, KEYED + 'missing = "x"\n'), capsys) == 9
    assert winner(corrected.describe(RAW, KEYED), capsys) == 9


def test_a_file_that_comes_back_is_the_newest_from_then_on(corrected, capsys):
    (corrected.folder / "data2.csv").unlink()
    corrected.run()
    arrive(corrected, "data2.csv", 1, modified=500)
    assert winner(corrected, capsys) == 1
    shutil.rmtree(corrected.folder / ".nestflow")
    assert winner(corrected, capsys) == 1
