"""The manual is current, its links lead somewhere, and it builds into a site."""

import re
import runpy
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from support import api_reference, reference
from support.browser import open_page
from support.manual import PAGES, PROJECT, README, name_of, prose
from support.source import ROOT

GUIDES = [page for page in PAGES if page.parent.name == "guides"]
GENERATED = {**reference.PAGES, "api.md": api_reference.page}


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_page_is_current(name):
    assert (ROOT / "docs" / name).read_text() == GENERATED[name](), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert page == README or f"]({name_of(page)})" in README.read_text()
    for link in re.findall(r"\]\((.*?)\)", prose(page), re.S):
        assert "://" not in link, "the tests can't follow a link to another site"
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_link_has_a_form_that_goes_unchecked(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    assert re.findall(r"^\[.*\]:.*|<(?:a|img) .*|https?://\S+", text, re.M) == []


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
