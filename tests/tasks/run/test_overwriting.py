"""No command writes over a source or a study file."""

import os
from pathlib import Path

import pytest

import nestflow
from nestflow.flows.cli import main
from nestflow.tasks.errors import InputError
from support.lab import panel

RAW = '[model]\nmethods = ["raw"]\n'


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel(n=5, groups=["a"]).to_html("study.html", index=False)
    return Path("study.html").read_bytes()


def test_a_report_keeps_off_the_page_that_it_is_about(lab, page):
    lab.describe(RAW, path="study.html").run()
    for _ in range(2):
        assert main(["report", "study.toml"]) == 0
    assert sorted(map(str, Path().glob("*.html"))) == ["study.html", "study.report.html"]
    os.link("study.html", "alias.html")
    for out in ("study.html", "alias.html"):
        assert main(["report", "study.toml", "--out", out]) == 2
    assert Path("study.html").read_bytes() == page


def test_a_report_never_becomes_a_source(lab, page, capsys):
    lab.describe(RAW, path="*.html").run()
    assert main(["report", "study.toml"]) == 2
    assert "--out" in capsys.readouterr().err
    assert main(["report", "study.toml", "--out", "new.html"]) == 2
    assert list(Path().glob("*.html")) == [Path("study.html")]


def test_a_call_keeps_its_report_off_its_data(page):
    done = nestflow.estimate("study.html", unit="unit", value="value", methods="raw")
    with pytest.raises(InputError, match="another name"):
        done.report("study.html")
    assert Path("study.html").read_bytes() == page


@pytest.mark.parametrize("out", ["alias.toml", "other.csv"])
def test_init_replaces_only_a_study_file_even_by_force(lab, page, out):
    os.link("study.html", "alias.toml")
    lab.data(panel(n=5), "other.csv")
    before = Path(out).read_bytes()
    assert main(["init", "study.html", "--out", out, "--force"]) == 2
    assert Path(out).read_bytes() == before


def test_a_query_copies_to_any_file_but_the_studys_own(lab, page):
    lab.describe(RAW, path="study.html").run()
    for target in ("'study.html'", '"study.toml"', "study.duckdb"):
        assert main(["query", "study.toml", f"COPY runs TO {target} (format csv)"]) == 2
    assert Path("study.html").read_bytes() == page
    assert main(["query", "study.toml", "copy runs to 'runs.csv'"]) == 0
