"""Searching, sorting and opening units in Chromium."""

import re
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from nestflow.flows.cli import main
from nestflow.tasks.report import explorer
from nestflow.tasks.report import page as report
from support.browser import open_page
from support.lab import NEST, SOURCE, Lab, panel

pytestmark = pytest.mark.slow
LABEL = "</script><script>document.title='hit'</script> \"Zoë's\" <!-- \\"
WIDTHS = pytest.mark.parametrize("width", [1280, 390])


@pytest.fixture(scope="module")
def wards(tmp_path_factory):
    """Two cohorts of 150 units where lower is better, run twice on different rows."""
    frame = panel(n=150)
    frame["name"] = frame.unit.str.replace("u", "Ward ").replace("Ward 077", LABEL)
    lab = Lab(tmp_path_factory.mktemp("wards"))
    lab.describe(NEST + 'better = "lower"\n', SOURCE + 'label = "name"\n')
    for rows in (frame[frame.year < 2015], frame, frame):
        lab.data(rows).run_directly()
    assert main(["report", str(lab.study)]) == 0
    return lab


@contextmanager
def opened(lab, width=1280, **options):
    address, errors = (lab.folder / "study.html").as_uri(), []
    with open_page(address, width, **options) as (page, refused):
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(address)
        if options.get("java_script_enabled", True):
            page.locator("#explorer").wait_for()
        yield page
        assert page.title() == "study: estimates"
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert refused == errors == []


def names(page, table="#units"):
    return page.locator(f"{table} tbody tr:not(.gap) td:nth-child(2)").all_text_contents()


def ends(lab, order, where="true"):
    every = lab.column(f"select label from latest_predictions where {where} order by {order}")
    return every if len(every) <= 20 else every[:10] + every[-10:]


@WIDTHS
def test_it_opens_on_both_ends_and_sorts_and_filters(wards, width):
    with opened(wards, width) as page:
        assert names(page) == ends(wards, "estimate")
        page.get_by_label("Cohort", exact=True).select_option("b")
        assert names(page) == ends(wards, "rank", "cohort = 'b'")
        heading = page.locator("#units").get_by_role("button", name="estimate")
        heading.click()
        assert names(page) == ends(wards, "estimate desc", "cohort = 'b'")
        expect(page.locator("[aria-sort=descending]")).to_have_text("estimate")
        page.locator("#units").get_by_role("button", name="raw").click()
        raw = page.locator("#units tbody tr:not(.gap) td:nth-child(5)").all_text_contents()
        stored = wards.column("select raw from latest_predictions where cohort = 'b' order by raw")
        assert np.allclose(np.array(raw, float), stored[:10] + stored[-10:], atol=0.005)
        page.get_by_role("button", name="130 more").click()
        assert len(names(page)) == 120


@WIDTHS
def test_a_unit_is_found_and_opened_with_its_history(wards, width):
    columns = "run_id, rank, raw, estimate, lower, upper, rank_lower, rank_upper"
    where = "unit = 'u077' and cohort = 'a' and method = 'nest' and run_id <> 2"
    first, last = wards.rows(f"select {columns} from predictions where {where} order by run_id")
    with opened(wards, width) as page:
        page.get_by_label("Search").fill("no such ward")
        expect(page.get_by_role("status")).to_have_text("No unit matches.")
        for words in ("U077", "zoe's </SCRIPT>"):
            page.get_by_label("Search").fill(words)
            assert names(page) == [LABEL, LABEL]
        page.get_by_label("Cohort", exact=True).select_option("a")
        page.locator("#units").get_by_role("button", name="Zoë").click()
        view = page.get_by_role("dialog")
        expect(view.locator("h2")).to_have_text(LABEL)
        facts = dict(zip(*(view.locator(t).all_inner_texts() for t in ("dt", "dd")), strict=True))
        shown = [facts["raw"], facts["estimate"], *facts["95% interval"].split(" to ")]
        assert np.allclose(np.array(shown, float), last[2:6], atol=0.005)
        assert facts["true rank"] == f"{last[6]} to {last[7]}"
        history = [row.split("\t") for row in view.locator("tbody tr").all_inner_texts()]
        assert [(int(row[0]), int(row[2])) for row in history] == [first[:2], last[:2]]
        assert float(history[0][3]) == pytest.approx(first[3], abs=0.005)
        assert view.evaluate("view => view.scrollWidth <= view.clientWidth")


def test_the_sure_units_are_those_that_the_tables_call_so(wards):
    sure = "latest_predictions join latest_verdicts using (cohort) where q_value <= 0.05"
    with opened(wards) as page:
        for side, sign in (("better", "<"), ("worse", ">")):
            [count] = wards.column(f"select count(*) from {sure} and estimate {sign} threshold")
            page.get_by_label("Show").select_option(side)
            expect(page.get_by_role("status")).to_have_text(f"{count} units, by estimate.")


def test_the_keyboard_reaches_everything(wards):
    with opened(wards) as page:

        def tab_to(text):
            for _ in range(30):
                page.keyboard.press("Tab")
                if (
                    page.evaluate("document.activeElement.id || document.activeElement.innerText")
                    == text
                ):
                    return
            pytest.fail(f"Tab never reaches {text}")

        tab_to("search")
        page.keyboard.type("ward 01")
        tab_to("unit")
        page.keyboard.press("Enter")
        assert names(page)[:3] == ["Ward 001", "Ward 001", "Ward 010"]
        tab_to("Ward 010")
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_contain_text("u010")
        page.keyboard.press("Escape")
        expect(page.get_by_role("dialog")).to_be_hidden()
        assert page.evaluate("document.activeElement.innerText") == "Ward 010"


@WIDTHS
def test_without_javascript_both_ends_are_there_and_no_dead_control(wards, width):
    with opened(wards, width, java_script_enabled=False) as page:
        assert names(page, "#cohort-1 .leaders") == ends(wards, "rank", "cohort = 'a'")
        assert page.get_by_alt_text("Funnel plot").first.is_visible()
        assert page.locator("input:visible, select:visible, button:visible").count() == 0


@pytest.mark.parametrize(("limit", "value"), [("MOST_UNITS", 60), ("_MOST_BYTES", 1)])
def test_past_a_size_it_holds_the_two_ends_and_says_so(wards, tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(explorer, "_FEWEST_UNITS", 60)
    monkeypatch.setattr(explorer if limit == "MOST_UNITS" else report, limit, value)
    assert main(["report", str(wards.study), "--out", str(tmp_path / "study.html")]) == 0
    with opened(Lab(tmp_path)) as page:
        expect(page.locator("#explorer .alert")).to_contain_text("holds 60 of the 300 units")
        page.get_by_label("Cohort", exact=True).select_option("a")
        page.get_by_role("button", name="10 more").click()
        assert names(page) == wards.column(
            "select label from latest_predictions "
            "where cohort = 'a' and rank not between 16 and 135 order by rank"
        )


def test_100_000_units_with_labels_and_a_history_take_under_10_mb(tmp_path):
    rng, n = np.random.default_rng(0), 100_000
    letters = rng.integers(ord("a"), ord("z") + 1, (n, 16), dtype=np.uint8)
    truth, error = rng.normal(size=n), rng.uniform(0.3, 1.5, n)
    frame = pd.DataFrame({"id": np.arange(n), "name": letters.view("S16").ravel().astype(str)})
    lab = Lab(tmp_path).describe(
        '[model]\nfamily = "known_variance"\nmethods = ["nest"]\n',
        'unit = "id"\nlabel = "name"\nestimate = "y"\nstandard_error = "se"\n',
    )
    for _ in range(2):
        lab.data(frame.assign(y=rng.normal(truth, error), se=error)).run_directly()
    assert main(["report", str(lab.study)]) == 0
    assert (tmp_path / "study.html").stat().st_size < 10_000_000
    [(name, rank)] = lab.rows("select label, rank from latest_predictions where unit = '54321'")
    with opened(lab) as page:
        expect(page.get_by_role("status")).to_have_text(re.compile("^100,000 units"))
        page.get_by_label("Search").fill(name)
        page.get_by_role("button", name=name).click()
        expect(page.locator("dialog tbody tr")).to_have_count(2)
        expect(page.locator("dialog tbody tr").last).to_contain_text(f"{rank:,}")


def test_units_with_no_rank_head_no_list_and_can_be_found(tmp_path):
    deaths = [*[0] * 12, *range(5, 95, 3)]
    frame = pd.DataFrame({"k": deaths, "n": 1e5, "state": ["none"] * 12 + ["some"] * 30})
    lab = Lab(tmp_path).data(frame.assign(county=[f"c{at}" for at in frame.index]))
    source = 'unit = "county"\ncohort = "state"\nevents = "k"\nexposure = "n"\n'
    lab.describe('[model]\nfamily = "poisson"\nbetter = "lower"\n', source).run_directly()
    assert main(["report", str(lab.study)]) == 0
    with opened(lab) as page:
        assert names(page)[0] == "c12"
        expect(page.get_by_role("status")).to_contain_text("leaves out 12 with no rank")
        page.get_by_label("Show").select_option("With no rank")
        assert {name.split()[0] for name in names(page)} == {f"c{at}" for at in range(12)}
