"""Sheets and web pages are read as they are shown."""

import openpyxl
import pytest

from support.workbooks import ods_cell, ods_row, write_ods

NAMES = ("u", "v")


def cells(result):
    return [row[1:-1] for row in result[1]]


@pytest.mark.parametrize(
    ("markup", "shown"),
    [
        ('<span style="DISPLAY: none">03</span>3.5', "3.5"),
        ("<span hidden><span>0</span>4<br></span>4.5", "4.5"),
        ('<i class="a key">05</i><i class="narrow">5</i>.5', "5.5"),
        ("<del>7</del>9<img hidden>0", "90"),
        ("120<br>150", "120 | 150"),
        ("<p>120</p>\n<p>150</p>", "120 | 150"),
        ("2024-01-31<br>10:00", "2024-01-31 10:00"),
        ("10<sup>3</sup>", "10^3"),
        ("2.5 × 10<sup>-3</sup>", "2.5e-3"),
        ("110<sup><a>3</a></sup>", "110"),
        ("CO<sub>2</sub>", "CO2"),
    ],
)
def test_a_cell_is_what_the_page_shows(read, markup, shown):
    style = "<style>b, .key {display: none} @media print {.narrow {display: none}}</style>"
    page = f"{style}<table><tr><th>u<th>v<tr><td>a<td>{markup}<tr><td>b<td>1</table>"
    assert cells(read(page, NAMES)) == [("a", shown), ("b", "1")]


def test_spans_and_hidden_cells_shift_nothing(read):
    page = """<table><thead><tr><th rowspan=3>u<th>site<th>v<tbody>
    <tr><td rowspan=2 colspan=2>a<td>1<tr><td hidden>9<td>2
    <tr><td rowspan=0>b<td>x<td>3<tr style="display:none"><td>y<td>4</table>"""
    result = read(page, NAMES)
    assert cells(result) == [("a", "1"), ("a", "2"), ("b", "3"), ("b", "4")]
    assert "hides 1 row" in result[0].warnings[0]


def test_a_merged_cell_fills_its_rows(read, tmp_path):
    book = openpyxl.Workbook()
    for row in ([], [None, *NAMES], [None, "a", 1], [None, None, 2], [], [None, "b", 0]):
        book.active.append(row)
    book.active.merge_cells("B3:B5")
    book.save(tmp_path / "data")
    assert read(None, NAMES)[1] == [(3, "a", "1", None), (4, "a", "2", None), (6, "b", "0", None)]
    rows = [
        ods_row(ods_cell(None), repeated=2),
        ods_row(*map(ods_cell, NAMES)),
        ods_row(ods_cell("a", 'table:number-rows-spanned="2"'), ods_cell(1)),
        ods_row("<table:covered-table-cell/>", ods_cell(2)),
    ]
    write_ods(tmp_path / "data", rows)
    assert read(None, NAMES)[1] == [(4, "a", "1", None), (5, "a", "2", None)]
