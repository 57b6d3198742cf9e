"""`nestflow run --direct`, and what it shows on the way."""

import os
import pty
import subprocess
import sys

from nestflow.tasks.ingest import SourceChanging
from nestflow.tasks.run import executor, steps
from support.lab import panel
from support.processes import NESTFLOW, started

WITHOUT_PREFECT = """
import sys
sys.modules["prefect"] = None
from nestflow.flows.cli import main
sys.exit(main(sys.argv[1:]))
"""


def test_it_needs_no_prefect_and_keeps_the_same_history(lab):
    lab.data(panel(n=10)).describe().run()
    command = [sys.executable, "-P", "-c", WITHOUT_PREFECT, "run", lab.study, "--direct"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.splitlines()[-1] == "Nothing is new, so the results of run 1 stand."
    assert "\x1b" not in done.stderr
    assert "estimated 20 units" in done.stdout
    assert lab.rows("select status, flow_run_id from runs") == [("succeeded", None)] * 2


def test_a_terminal_gets_a_bar_below_the_lines(lab):
    lab.data(panel(n=10)).describe()
    screen, terminal = pty.openpty()
    options = {"stdout": subprocess.PIPE, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
    shown = b""
    with started([*NESTFLOW, "run", lab.study, "--direct"], **options) as process:
        os.close(terminal)
        try:
            while chunk := os.read(screen, 4096):
                shown += chunk
        except OSError:
            pass  # Linux ends a terminal's output with an error.
        assert process.wait(60) == 0
    os.close(screen)
    assert all(part in shown.decode() for part in ("160 rows loaded", "100%", "publish study"))


def test_a_changing_source_is_tried_again(lab, monkeypatch):
    faults, stage = [SourceChanging("data.csv is being written.")] * 2, steps.stage

    def interrupted(*given):
        if faults:
            raise faults.pop()
        return stage(*given)

    monkeypatch.setattr(steps, "stage", interrupted)
    monkeypatch.setattr(executor, "RETRY_SECONDS", (0, 0))
    assert lab.data(panel(n=10)).describe().run().status == "succeeded"
    assert not faults
