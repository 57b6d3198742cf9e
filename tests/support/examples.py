"""Running the manual's blocks as a reader would, in the current folder."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from nestflow.flows.cli import build_parser, main
from nestflow.tasks.results.reading import open_results
from nestflow.tasks.study import load_study
from support.manual import PROJECT
from support.prefect_api import ask
from support.processes import Transcript, free_port, without_server
from support.source import ROOT

SMALL_SIMULATION = ["--n", "40", "--repetitions", "2", "--methods", "raw"]
SMALL_STUDY = '[source]\npath = "returns.csv"\nunit = "fund"\nvalue = "return"\n'
"""What a study file's fragment is added to."""


class Learner:
    """Runs blocks one after another. `names` holds what their Python has set."""

    KINDS = ("ini", "pycon", "python", "r", "sh", "sql", "toml")

    def __init__(self, prefect_home):
        self.names, self._prefect_home = {}, prefect_home

    def run(self, block):
        assert block.kind in self.KINDS, f"nothing runs {block}"
        getattr(self, f"_{block.kind}")(block)

    def _python(self, block):
        exec(block.text, self.names)

    def _pycon(self, block):
        """The API's page has a section a module, whose examples take its names as given."""
        module = import_module(block.section.strip("`"))
        names = {"np": np, **{name: getattr(module, name) for name in module.__all__}}
        example = doctest.DocTestParser().get_doctest(block.text, names, block.page, None, 0)
        assert not doctest.DocTestRunner(verbose=False).run(example).failed

    def _r(self, block):
        run_r(block.text)

    def _sql(self, block):
        with open_results(Path("returns.duckdb").resolve()) as results:
            assert results.execute(block.text).fetchall()

    def _toml(self, block):
        """Run the study. One that names its file is saved there, for the page to run."""
        named = re.match(r"# (\w+\.toml)", block.text)
        study = Path(named[1] if named else "example.toml")
        study.write_text(block.text if "[source]" in block.text else SMALL_STUDY + block.text)
        assert "s3://" not in block.text or "AWS_ENDPOINT_URL" in os.environ, "start a mock"
        assert not re.search(r"https?://", block.text), "take the address from a variable"
        if named:
            assert load_study(study)
        else:
            assert main(["run", str(study), "--direct"]) == 0

    def _ini(self, block):
        """Run a systemd unit's command. flows/test_serve.py has systemd check the rest."""
        [command] = re.findall(r"^ExecStart=\S*/(.*)", block.text, re.M)
        self._command(command)

    def _sh(self, block):
        for line in commands(block):
            self._command(line)

    def _command(self, line):
        program, *arguments = shlex.split(line)
        if program != "nestflow":
            STAND_INS[program](arguments)
        elif arguments[0] == "serve":
            serve(arguments, self._prefect_home)
        else:
            assert main(arguments + SMALL_SIMULATION * (arguments[0] == "simulate")) == 0


def commands(block):
    """Return a shell block's commands, without its comments."""
    lines = (shlex.join(shlex.split(line, comments=True)) for line in block.text.splitlines())
    return list(filter(None, lines))


def serve(arguments, prefect_home):
    """Start `serve` on a free port, see its studies scheduled, and stop it."""
    port, output = free_port(), Transcript("serve.log")
    server = f"http://127.0.0.1:{port}"
    # Of two --port flags, the last counts.
    with output.of(*arguments, "--port", port, env=without_server(prefect_home)) as serving:
        output.wait_for("Ctrl-C")
        assert server in output.text
        for study in map(load_study, build_parser().parse_args(arguments).studies):
            deployment = ask(server, f"deployments/name/nestflow/{study.name}")
            [schedule] = deployment["schedules"]
            assert Path(deployment["parameters"]["path"]).samefile(study.path)
            assert schedule["active"] and not deployment["paused"]
            assert schedule["schedule"]["cron"] == study.schedule.cron
            assert schedule["schedule"]["timezone"] == study.schedule.timezone
        serving.terminate()
        assert serving.wait(120) == 0, output.text


def run_r(code):
    """Run the first R on the path that has the code's packages, or else parse it and skip."""
    found = (shutil.which("Rscript", path=folder) for folder in os.get_exec_path())
    if not (programs := list(filter(None, found))):
        pytest.skip("install R, such as Debian's r-base-core")
    Path("example.R").write_text(code)
    _rscript(programs[0], "-e", 'invisible(parse("example.R"))')
    packages = re.findall(r"library\((\w+)\)", code)
    for program in programs:
        if all(_rscript(program, "-e", f'cat(system.file(package = "{p}"))') for p in packages):
            _rscript(program, "example.R")
            return
    pytest.skip(f"the example parses; to run it, install R's {' and '.join(packages)}")


def _rscript(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def _make(arguments):
    subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True)


def _pip(arguments):
    extras = re.fullmatch(r"install \.\[(.*)\]", " ".join(arguments))[1]
    assert set(extras.split(",")) <= PROJECT["optional-dependencies"].keys()


def _script(arguments):
    subprocess.run([sys.executable, *arguments, "--help"], cwd=ROOT, check=True)


STAND_INS = {"make": _make, "pip": _pip, "python": _script}
"""What is checked of a command that isn't run. test_examples.py lists those, and says why."""
