"""The manual's commands, Python, SQL and study files work as shown."""

import re
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from nestflow.flows.cli import build_parser, main
from nestflow.tasks.results.reading import open_results
from nestflow.tasks.study import parse_study
from support import reference
from support.prefect_api import ask
from support.source import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL_SIMULATION = ["--n", "40", "--repetitions", "2", "--methods", "raw"]


def blocks(page):
    return re.findall(r"^```(sh|python|sql|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("name", reference.PAGES)
def test_a_generated_page_is_current(name):
    assert (ROOT / "docs" / name).read_text() == reference.PAGES[name](), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
    for path, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / path
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.fixture(scope="module")
def demo(prefect_server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", "--dir", str(folder)]) == 0
    return folder


def test_the_demo_beats_the_raw_values_and_credits_its_data(demo):
    for name in ("batting", "simulated_funds"):
        with open_results(demo / f"{name}.duckdb") as results:
            assert results.execute("select verdict from latest_verdicts").fetchall() == [
                ("better",)
            ]
    assert "SABR, CC BY-SA 3.0" in (demo / "batting.toml").read_text()
    assert "SIMULATED" in (demo / "simulated_funds.toml").read_text()


@pytest.fixture(scope="module")
def tutorial_done(demo, prefect_server, tmp_path_factory):
    """A folder in which the tutorial's study has run twice, on different rows."""
    folder = tmp_path_factory.mktemp("returns")
    [study] = [text for kind, text in blocks(ROOT / "docs/tutorial.md") if kind == "toml"]
    (folder / "returns.toml").write_text(study)
    rows = pd.read_csv(demo / "simulated_funds.csv").head(72 * 150)
    rows.head(100).to_excel(folder / "other.xlsx", index=False)
    faulty = rows.head(1).assign(**{"return": "?!"})
    for version in (rows[rows.month < "2024-12"], pd.concat([faulty, rows])):
        version.to_csv(folder / "returns.csv", index=False)
        assert main(["run", str(folder / "returns.toml")]) == 0
    rows.to_csv(folder / "returns.csv", index=False)
    ask(prefect_server, "work_pools/", {"name": "studies", "type": "process"})
    return folder


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_a_pages_examples_run(page, tutorial_done, tmp_path, monkeypatch):
    shutil.copytree(tutorial_done, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    if "nestflow init returns.csv" in page.read_text():
        for name in ("returns.toml", "returns.duckdb"):
            (tmp_path / name).unlink()
    for kind, text in blocks(page):
        {"sh": run_shell, "python": run_python, "sql": run_sql, "toml": run_toml}[kind](
            text, tmp_path
        )


def run_shell(text, _folder):
    for program, *arguments in filter(
        None, (shlex.split(line, True) for line in text.splitlines())
    ):
        if program == "make":
            subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True)
        elif program == "python":
            subprocess.run([sys.executable, arguments[0], "--help"], cwd=ROOT, check=True)
        elif arguments[0] == "serve" or "all" in arguments:
            # These run until stopped, or for hours. Their own tests run them.
            assert build_parser().parse_args(arguments)
        else:
            assert program == "nestflow"
            assert main(arguments + SMALL_SIMULATION * (arguments[0] == "simulate")) == 0


def run_python(text, _folder):
    exec(text, {})


def run_sql(text, folder):
    with open_results(folder / "returns.duckdb") as results:
        assert results.execute(text).fetchall()


def run_toml(text, folder):
    study = folder / "returns.toml"
    if text.startswith("# returns.toml"):
        study.write_text(text)
    assert parse_study(text if "[source]" in text else study.read_text() + text, study)
