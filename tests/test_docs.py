"""The manual's commands, Python, SQL and study files work as shown."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pandas as pd
import pytest

from nestflow.flows.cli import build_parser, main
from nestflow.tasks.demo import write_demo
from nestflow.tasks.results.reading import open_results
from nestflow.tasks.study import parse_study
from support import api_reference, reference
from support.browser import open_page
from support.prefect_api import ask
from support.source import ROOT

README = ROOT / "README.md"
PAGES = [README, ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = [page for page in PAGES if page.parent.name == "guides"]
STANDING_ALONE = [README, *GUIDES, ROOT / "docs/other-tools.md"]
"""The pages whose examples bring their own data. The others' follow on from the tutorial."""
GENERATED = {**reference.PAGES, "api.md": api_reference.page}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SMALL_SIMULATION = ["--n", "40", "--repetitions", "2", "--methods", "raw"]


def blocks(page):
    return re.findall(r"^```(sh|python|sql|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_page_is_current(name):
    assert (ROOT / "docs" / name).read_text() == GENERATED[name](), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert page == README or f"]({name_of(page)})" in README.read_text()
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_version_is_the_same_everywhere():
    version = PROJECT["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1] == version


def test_the_readmes_figures_are_the_benchmarks():
    table = README.read_text().partition("## How good it is")[2].partition("\n## ")[0]
    figures = set(re.findall(r"\d\.\d+", table))
    assert figures
    assert figures <= set(re.findall(r"\d\.\d+", (ROOT / "docs/benchmarks.md").read_text()))


@pytest.mark.parametrize("guide", GUIDES, ids=name_of)
def test_an_analysts_path_is_short(guide):
    path = (README, guide, ROOT / "docs/reading.md")
    assert sum(len(page.read_text().split()) for page in path) < 2000


def test_the_pictures_can_be_drawn_again(tmp_path):
    runpy.run_path(ROOT / "docs/pictures/draw.py")["draw"](tmp_path)
    kept = (ROOT / "docs/pictures").glob("*.png")
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in kept}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    return folder


def test_the_site_has_every_page(site):
    assert len(list(site.rglob("index.html"))) == len(PAGES)


@pytest.mark.slow
def test_the_sites_search_needs_no_other_host(site):
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{server.server_port}/"
        try:
            with open_page(origin) as (page, refused):
                page.goto(origin)
                page.get_by_role("textbox", name="Search").press_sequentially("murder", delay=100)
                page.locator(".md-search-result a[href*='guides/rates']").first.wait_for()
        finally:
            server.shutdown()
    assert refused == []


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Run a page's examples in an empty folder, and return the names that its Python set."""
    monkeypatch.chdir(tmp_path)
    return lambda name: run_examples(ROOT / name, tmp_path)


def test_the_readme(follow, tmp_path, capsys):
    panel = pd.read_csv(write_demo(tmp_path / "demo", print)[-1].with_suffix(".csv"))
    panel.head(72 * 40).to_csv(tmp_path / "returns.csv", index=False)
    follow("README.md")
    first_two = re.findall(r"^ +[12]  (\w.*?), The", capsys.readouterr().out, re.M)
    assert set(first_two) == {"Shawshank Redemption", "Godfather"}


def test_the_guide_to_funds(follow):
    done = follow("docs/guides/funds.md")["done"]
    funds = done.predictions
    assert list(done.verdicts.verdict) == ["indistinguishable"]
    assert 1.7 < funds.raw.max() / funds.raw.min() < 2.3
    assert funds.estimate.max() / funds.estimate.min() < 1.25
    assert (funds.rank_lower == 1).all()


def test_the_guide_to_rates(follow):
    counties = follow("docs/guides/rates.md")["done"].predictions
    assert (counties.raw == 0).sum() > 200
    assert (counties.estimate > 0).all()
    last = counties.iloc[-1]
    assert (last.unit, last.estimate) == ("11001", pytest.approx(last.raw, rel=0.05))


def test_the_guide_to_schools(follow):
    names = follow("docs/guides/schools.md")
    done = names["done"]
    assert done.effects.estimate.item() == pytest.approx(2.5, abs=0.1)
    assert (done.predictions.rank_upper - done.predictions.rank_lower).median() > 200
    assert 0 < len(names["sure"]) < len(done.predictions)


def test_the_guide_to_genes(follow):
    names = follow("docs/guides/genes.md")
    assert names["found"].unit.iloc[0] == "x.HAMP"
    assert list(names["done"].verdicts.verdict) == ["unchecked"]


def test_the_guide_to_schedules(follow, tmp_path):
    follow("docs/guides/schedule.md")
    with open_results(tmp_path / "batting.duckdb") as results:
        assert results.execute("select verdict from latest_verdicts").fetchall() == [("better",)]


def test_the_calls_beside_other_tools(follow):
    assert len(follow("docs/other-tools.md")["done"].predictions) == 26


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
    rows = pd.read_csv(demo / "simulated_funds.csv")
    rows.head(100).to_excel(folder / "other.xlsx", index=False)
    faulty = rows.head(1).assign(**{"return": "?!"})
    for version in (rows[rows.month < "2024-12"], pd.concat([faulty, rows])):
        version.to_csv(folder / "returns.csv", index=False)
        assert main(["run", str(folder / "returns.toml")]) == 0
    rows.to_csv(folder / "returns.csv", index=False)
    ask(prefect_server, "work_pools/", {"name": "studies", "type": "process"})
    return folder


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p) and p not in STANDING_ALONE], ids=name_of
)
def test_a_pages_examples_run(page, tutorial_done, tmp_path, monkeypatch):
    shutil.copytree(tutorial_done, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    if "nestflow init returns.csv" in page.read_text():
        for name in ("returns.toml", "returns.duckdb"):
            (tmp_path / name).unlink()
    run_examples(page, tmp_path)


def run_examples(page, folder):
    names = {}
    for kind, text in blocks(page):
        if kind == "python":
            exec(text, names)
        else:
            {"sh": run_shell, "sql": run_sql, "toml": run_toml}[kind](text, folder)
    return names


def run_shell(text, _folder):
    for program, *arguments in filter(
        None, (shlex.split(line, True) for line in text.splitlines())
    ):
        if program == "make":
            subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True)
        elif program == "pip":
            # test_packaging.py installs it.
            extras = re.fullmatch(r"install \.\[(.*)\]", " ".join(arguments))[1]
            assert set(extras.split(",")) <= PROJECT["optional-dependencies"].keys()
        elif program == "python":
            subprocess.run([sys.executable, arguments[0], "--help"], cwd=ROOT, check=True)
        elif arguments[0] == "serve" or "all" in arguments:
            # These run until stopped, or for hours. Their own tests run them.
            assert build_parser().parse_args(arguments)
        else:
            assert program == "nestflow"
            assert main(arguments + SMALL_SIMULATION * (arguments[0] == "simulate")) == 0


def run_sql(text, folder):
    with open_results(folder / "returns.duckdb") as results:
        assert results.execute(text).fetchall()


def run_toml(text, folder):
    named = re.match(r"# (\w+\.toml)", text)
    study = folder / (named[1] if named else "returns.toml")
    if named:
        study.write_text(text)
    assert parse_study(text if "[source]" in text else study.read_text() + text, study)
