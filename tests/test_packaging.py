"""The package as users get it: outside the checkout, beside modules of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.lab import panel
from support.source import PACKAGES, ROOT

NOTEBOOK = """
from pathlib import Path
import nestflow

done = nestflow.estimate("data.csv", unit="unit", value="value", cohort="group", methods="nest")
print(len(done.predictions), Path(nestflow.__file__).with_name("py.typed").exists())

def never_called() -> None:
    nestflow.estimate("data.csv", better="worse").prediction
"""


def call(*command, **more):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """The source, without anything that an earlier build left."""
    copy = tmp_path_factory.mktemp("sources")
    for folder in {*PACKAGES, "nestflow"}:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def as_wheel(sources, folder):
    call(sys.executable, "-m", "build", "--outdir", folder, sources)
    return next(folder.glob("*.whl"))


def as_git_url(sources, _folder):
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (("init",), ("add", "."), (*identity, "commit", "-m", "All")):
        call("git", *command, cwd=sources)
    return f"git+{sources.as_uri()}"


@pytest.mark.parametrize("package", [as_wheel, as_git_url])
def test_an_installed_copy_runs_beside_the_users_own_tasks_py(
    lab, sources, tmp_path_factory, package
):
    venv = tmp_path_factory.mktemp("venv")
    call(sys.executable, "-m", "venv", "--without-pip", venv)
    python, nestflow = venv / "bin/python", venv / "bin/nestflow"
    requirement = package(sources, tmp_path_factory.mktemp("dist"))
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", requirement)
    # The libraries are borrowed as a plain path, which leaves the editable install's hook behind.
    [site] = venv.glob("lib/*/site-packages")
    (site / "libraries.pth").write_text(str(Path(pytest.__file__).parents[1]))

    for name in ("tasks", "flows", "sql"):
        (lab.folder / f"{name}.py").write_text("raise RuntimeError('not nestflow\\'s')")
    lab.data(panel()).describe("[evaluate]\nholdout_last = 1\n")
    options = {"cwd": lab.folder, "env": {**os.environ, "PYTHONPATH": "."}}
    where = "import nest_core, nestflow.tasks as t; print(nest_core.__file__, t.__file__)"
    assert call(python, "-c", where, **options).count(str(venv)) == 2
    assert "estimated 120 units" in call(nestflow, "run", "study.toml", **options)
    call(nestflow, "report", "study.toml", **options)
    assert "u059" in (lab.folder / "study.html").read_text()

    (lab.folder / "notebook.py").write_text(NOTEBOOK)
    assert call(python, "notebook.py", **options).split() == ["120", "True"]
    if package is as_wheel:
        # A type checker sees what an editor does.
        checker = [sys.executable, "-P", "-m", "mypy", "--python-executable", python, "notebook.py"]
        found = subprocess.run(checker, capture_output=True, text=True, cwd=lab.folder).stdout
        assert 'Argument "better" to "estimate" has incompatible type' in found
        assert '"Estimation" has no attribute "prediction"' in found
        assert "Found 2 errors" in found
