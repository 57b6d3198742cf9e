import openpyxl
import pytest

from nestflow.tasks.errors import InputError
from support.staging import UNTIMED, warned

LENIENT = UNTIMED + "max_rejected = 1\n"


def column(*cells, delimiter="\t"):
    rows = (f"u{place:02}{delimiter}{cell}\n" for place, cell in enumerate(cells))
    return f"fund{delimiter}return\n" + "".join(rows)


@pytest.mark.parametrize(
    "spellings",
    [
        {
            ".291": 0.291, "+1.5": 1.5, "1.5%": 0.015, "1.5 %": 0.015, "(0.3)": -0.3,
            "(2.5%)": -0.025, "−0.3": -0.3, "0.3-": -0.3, "1,234.5": 1234.5, "1,234": 1234,
            "12,34,567": 1234567, "1 234.5": 1234.5, "1'234.5": 1234.5, "$1,000.25": 1000.25,
            "-$2": -2, "1E-3": 0.001, "1e−3": 0.001, "０．５": 0.5,
        },
        {
            "0,5": 0.5, "-1,25": -1.25, "1.234,5": 1234.5, "1.234": 1234, "1\u202f234,5": 1234.5,
            "1,5 %": 0.015, "(0,3)": -0.3, "1,5E-3": 0.0015, "2,50 €": 2.5, "7": 7,
        },
    ],
)  # fmt: skip
def test_spellings(desk, spellings):
    desk.load(column(*spellings), UNTIMED)
    assert desk.values() == pytest.approx(list(spellings.values()))


def test_what_is_no_number_is_rejected_not_bent(desk):
    bad = ["1,5", "1.2.3", "12 5", "inf", "1e999", "<0.1", "5 kg", "2023-01", "(-1)", "%", "1_0"]
    desk.load(column("0.5", "0.25", "0.75", *bad), LENIENT)
    assert [text.split("\t")[1] for _, _, text in desk.rejected()] == bad


def test_missing_values_are_counted_and_never_zero(desk):
    gaps = ["", "NA", "n/a", ".", "nan", "#N/A", "B", "C", "-99.990", "-", "secret"]
    ingested = desk.load(column(*gaps, "0"), UNTIMED + 'missing = [-99.99, "Secret"]')
    assert (desk.values(), ingested.rows_missing, ingested.rows_rejected) == ([0], len(gaps), 0)


def test_a_percent_sign_and_a_percent_scale_divide_once(desk):
    desk.load(column("1.5%", "1.5", "-99.99"), UNTIMED + 'scale = "percent"\nmissing = -99.99')
    assert desk.values() == [0.015, 0.015]


@pytest.mark.parametrize(
    "content",
    [column("1,234", "5,678"), column("1.234", "5.678", delimiter=";"), column("1.234", "987")],
)
def test_decimals_or_thousands_is_asked(desk, content):
    with pytest.raises(InputError, match="Set decimal"):
        desk.load(content, UNTIMED)
    desk.ingest(UNTIMED + 'decimal = ","')
    assert desk.values()[0] == (1.234 if "," in content else 1234)


def test_decimals_far_down_a_file_of_whole_numbers_stay(desk):
    desk.load("fund;return\n" + "a;1\n" * 70_000 + "b;1,5\n", UNTIMED)
    assert desk.rows("max(value)") == [(1.5,)]


def test_a_workbook_may_mix_numbers_with_text_that_has_decimal_commas(desk):
    book = openpyxl.Workbook()
    for row in (["fund", "return"], ["a", 1.234], ["b", "0,5"]):
        book.active.append(row)
    book.save(desk.folder / "data.xlsx")
    desk.ingest(UNTIMED, "data.xlsx")
    assert desk.values() == [1.234, 0.5]


def test_ids_are_text(desk):
    ids = ["007", "7", "1E5", "NA", '="007"', " é", "e\u0301", "é\u200b", "a b", "a\xa0b"]
    desk.load("fund,return\n" + "".join(f"{unit},1\n" for unit in ids), UNTIMED)
    assert desk.rows("distinct unit") == [("007",), ("1E5",), ("7",), ("NA",), ("a b",), ("é",)]


def test_an_undeclared_code_is_reported_only_when_it_stands_out(desk):
    assert warned(desk.load(column("1.5", "-99.99", "-3"), UNTIMED), "missing = [-99.99]")
    assert not desk.load(column("-120", "-99", "99", "80"), UNTIMED).warnings


def test_both_marks_in_one_file_put_thousands_in_doubt(desk):
    with pytest.raises(InputError, match="Set decimal"):
        desk.load(column("1,5", "2,5", "0.5", "1.234"), LENIENT)


def test_percent_signs_on_only_some_values_are_reported(desk):
    assert warned(desk.load(column("1.5%", "2.5"), UNTIMED), "Only some values")
    assert not desk.load(column("1.5%", "0"), UNTIMED).warnings


def test_rows_and_lines_carry_across_batches(desk):
    rows = "".join(f"unit {n % 1000},{2000 + n % 20},1\n" for n in range(500_000))
    ingested = desk.load(f"fund,date,return\n{rows}a,2000,oops\nb,2021,2\nSource: us\n")
    assert (ingested.rows_loaded, desk.rows("count(distinct period)")) == (500_001, [(21,)])
    assert [line for line, *_ in desk.rejected()] == [500_002, 500_004]
