"""`nestflow simulate`, as users run it."""

import subprocess
import sys

import pandas as pd
import pytest

from nestflow.flows.cli import main


@pytest.mark.slow
def test_the_flow_writes_tables_and_a_plot(prefect_server, tmp_path):
    flags = "--setting squared-1 --u 2 4 --m 4,5,6 --n 300 --repetitions 2 --methods raw nest"
    command = [sys.executable, "-m", "nestflow.flows.cli", "simulate", *flags.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "squared-1, m = 4,5,6" in done.stdout
    folder = tmp_path / "simulation"
    risks = pd.read_csv(folder / "risks.csv").pivot(index="u", columns="method").relative_risk
    assert list(risks.index) == [2, 4]
    assert (risks.nest < risks.raw).all()
    assert (folder / "squared.png").read_bytes().startswith(b"\x89PNG")


def test_a_wrong_flag_is_refused_before_anything_is_written(tmp_path, capsys):
    assert main(["simulate", "--methods", "npmel", "--out", str(tmp_path / "out")]) == 2
    assert 'Did you mean "npmle"?' in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_counts_that_are_not_numbers_are_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["simulate", "--m", "4-6"])
    assert "not like 10 or 4,5,6" in capsys.readouterr().err
