"""The report, the summary and `query`, on a study whose names are all awkward."""

import csv
import html
import json
import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from nestflow.flows.cli import main
from nestflow.tasks.report.layout import markdown_table, text_table
from nestflow.tasks.report.numbers import NumberFormat
from nestflow.tasks.report.terminal import summarise
from support.browser import open_page
from support.lab import NEST, Lab, panel

MARKUP = "<img src=x onerror=\"document.title='hit'\"> {{7*7}} $x^$"
FORMULA = "=1+1"
COHORT = "O'Neill's </h2> \"group\""


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    frame = panel(n=40, groups=[COHORT, "b"])
    frame.loc[frame.unit.isin(["u000", "u001", "u002"]), "value"] += 5
    names = {"u000": MARKUP, "u001": FORMULA, "u002": "\x1b[31m" + "Long" * 30}
    frame = frame.replace({"unit": names}).astype({"value": str})
    frame.loc[50, "value"] = "<b>oops</b>"
    lab = Lab(tmp_path_factory.mktemp("it's a [folder]"))
    lab.data(frame).describe("[evaluate]\nholdout_from = [2015, 2016]\n").run_directly()
    return lab


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_in_a_browser(shown, width):
    assert main(["report", str(shown.study)]) == 0
    address = (shown.folder / "study.html").as_uri()
    with open_page(address, width) as (page, refused):
        page.goto(address)
        assert refused == []
        assert page.title() == "study: estimates"
        assert "cohorts" in page.locator("h1").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("h2", has_text=COHORT).count() == 1
        assert page.locator("#cohort-1 .leaders td", has_text=MARKUP).is_visible()
        assert "<b>oops</b>" in page.locator("#input").inner_text()
        assert page.locator(".movers").count() == page.locator(".metrics").count() == 2
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert set(widths) == {630}
        for title in ("Funnel plot", "How much units truly differ", "Promised against found"):
            assert page.get_by_alt_text(title).count() == 2
        assert page.get_by_alt_text("Volcano plot").count() == 0


def test_the_summary_has_the_verdict_top_units_and_metrics_as_plain_text(shown):
    summary = summarise(shown.results)
    for part in (
        "estimated 80 units with the method auto",
        MARKUP,
        "over 2 tests",
        str(shown.results),
    ):
        assert part in summary
    assert "\x1b" not in summary


def test_a_terminal_table_aligns_wide_letters_and_reads_no_markup():
    rows = [["東京", "1.5"], ["[red]:smile:", "10.25"], ["x" * 200, "1"]]
    header, rule, tokyo, marked, long = text_table(["unit", "value"], rows, (0,)).splitlines()
    assert len(header) == len(rule) == len(marked) == len(long) == len(tokyo) + 2
    assert marked.split() == rows[1]
    assert tokyo.endswith(" 1.5")


def test_markdown_shows_names_as_they_are():
    name = "- <b>a</b> | [x](y) *z* `c` & www.example.com"
    shown = MarkdownIt().enable("table").render(markdown_table(["unit"], [[name]], (0,)))
    [cell] = re.findall("<td[^>]*>(.*)</td>", shown)
    assert cell == html.escape(name).replace("www.", "<code>www.</code>")


def test_a_report_on_many_cohorts_details_a_few_and_lists_all(tmp_path, capsys):
    lab = Lab(tmp_path)
    lab.data(panel(n=2, groups=[f"g{number}" for number in range(300)])).describe(
        NEST
    ).run_directly()
    report = lab.folder / "study.html"
    assert main(["report", str(lab.study)]) == 0
    assert report.read_text().count('<section id="cohort-') == 8
    assert report.read_text().count(">g299<") == 1
    assert report.stat().st_size < 1_500_000
    assert main(["report", str(lab.study), "--cohort", "g299"]) == 0
    assert "Cohort g299" in report.read_text()
    assert main(["report", str(lab.study), "--cohort", "g2999"]) == 2
    assert 'Did you mean "g299"?' in capsys.readouterr().err


def test_the_report_will_not_overwrite_data(shown, capsys):
    assert main(["report", str(shown.study), "--out", str(shown.folder / "data.csv")]) == 2
    assert "ending in .html" in capsys.readouterr().err


def query(lab, capsys, text, *flags):
    status = main(["query", str(lab.study), text, *flags])
    printed = capsys.readouterr()
    return printed.out if status == 0 else (status, printed.err)


def test_query_formats(shown, capsys):
    text = "select unit, -1.5 as x, '-7' as id, null as gap, 'nan'::double as odd "
    text += f"from latest_predictions where unit = '{FORMULA}' limit 1"
    as_json = json.loads(query(shown, capsys, text, "--format", "json"))
    assert as_json == [{"unit": FORMULA, "x": -1.5, "id": "-7", "gap": None, "odd": None}]
    as_csv = list(csv.reader(query(shown, capsys, text, "--format", "csv").splitlines()))
    assert as_csv[1] == [f"'{FORMULA}", "-1.5", "-7", "", "nan"]
    assert query(shown, capsys, text).splitlines()[2].split() == [
        FORMULA,
        "-1.5",
        "-7",
        "NULL",
        "nan",
    ]
    assert "and 500 more" in query(shown, capsys, "from range(1500)")


@pytest.mark.parametrize(
    ("text", "message"),
    [("delete from runs", "read-only"), ("from prediction", "predictions"), (" ", "is empty")],
)
def test_a_wrong_query_is_refused(shown, capsys, text, message):
    status, error = query(shown, capsys, text)
    assert status == 2
    assert message in error


def test_before_any_run_there_is_nothing_to_show(tmp_path, capsys):
    status, error = query(Lab(tmp_path).data(panel(n=2)).describe(), capsys, "select 1")
    assert status == 2
    assert "nestflow run" in error


WITHOUT_PREFECT = """
import sys
from nestflow.flows.cli import main
study, data = sys.argv[1:]
for command in (["init", data], ["check", study], ["query", study, "from runs"], ["report", study]):
    assert main(command) == 0
assert "prefect" not in sys.modules
"""


def test_the_commands_that_run_no_flow_never_import_prefect(shown, tmp_path):
    data = Lab(tmp_path).data(panel(n=5, groups=["a"])).folder / "data.csv"
    command = [sys.executable, "-c", WITHOUT_PREFECT, shown.study, data]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("typical", "expected"),
    [
        ([0.3134, 0.2991], "0.313"),
        ([1234.5, 900.0], "1,234"),
        ([1e6 + 0.25, 1e6 + 0.1], "1,000,000.25"),
        ([2.5e-12, 1e-12], "2.5e-12"),
        ([0.0], "0.00"),
    ],
)
def test_numbers_show_enough_digits_to_differ(typical, expected):
    assert NumberFormat(typical)(typical[0]) == expected


def test_no_rate_reads_as_zero_however_small():
    show = NumberFormat([2e-5, 9e-4], per=100_000, is_positive=True)
    assert [show(x) for x in (9e-4, 2e-5, 3e-8, 0)] == ["90.0", "2.0", "0.0030", "0.0"]


@given(st.floats(1e-12, 1e12), st.floats(1e-3, 1))
def test_a_positive_number_reads_back_within_its_second_digit(high, share):
    shown = NumberFormat([high * share, high], is_positive=True)(high * share)
    assert float(shown.replace(",", "")) == pytest.approx(high * share, rel=0.051)
