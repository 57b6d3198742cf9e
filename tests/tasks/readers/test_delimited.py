import bz2
import csv
import gzip
import io
import lzma
import zipfile

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nestflow.tasks.errors import InputError
from nestflow.tasks.readers import limits, text

HEADER = "fund,date,return\n"
BODY = "Ålder,2023-01-31,0.5\nÅlder,2023-02-28,-1\nBirch,2023-01-31,2\nBirch,2023-02-28,3\n"
CLEAN = HEADER + BODY
CELLS = [tuple(line.split(",")) for line in BODY.splitlines()]


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16_big_endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf16_unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(one=CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled_cr": CLEAN.replace("\n", "\r\r\n"),
    "no_last_newline": CLEAN.rstrip(),
    "dos_end_mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned_with_spaces": CLEAN.replace(",", "   "),
    "sep_line": "sep=;\n" + CLEAN.replace(",", ";"),
    "padded": CLEAN.replace(",", " , "),
    "padded_quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.split()),
    "header_case": " Fund ,DATE,Return\n" + BODY,
    "titles": "Monthly returns, net, in euros\n\nAs of:,2023-03-01\n" + CLEAN,
    "padded_titles": "Report,,\n,,\n" + CLEAN,
    "blank_rows": HEADER + "\n" + BODY.replace("\nBirch", "\n,,\n \nBirch") + "\n\n",
    "blank_columns": "".join(f",{line},,\n" for line in CLEAN.split()),
    "trailing_delimiter_in_rows": HEADER + BODY.replace("\n", ",\n"),
    "trailing_delimiter_in_header": "fund,date,return,\n" + BODY,
    "footer": CLEAN + "Source: a bank",
    "footer_with_commas": CLEAN + "\nMade by us, for you, today, with care\n",
    "total": CLEAN + "Total,,4.5\n",
    "comment": CLEAN.replace("Birch", "# checked, twice\nBirch", 1),
    "joined_files": CLEAN.replace("Birch", "\ufeff" + HEADER + "Birch", 1),
    "pages": "Report\n" + CLEAN.replace("Birch", f"\nReport\nPage 2 of 2\n{HEADER}Birch", 1),
    "titled_second_table": CLEAN + "\nLast year\n" + CLEAN,
    "other_second_table": CLEAN + "\nmanager,since,fee\nJo,2020-01-31,0.01\n",
    "second_table_of_text": CLEAN + "\nfund,manager\nBirch,Jo\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cells(read, form):
    _, rows = read(FORMS[form])
    assert [row[1:-1] for row in rows if not row[-1]] == CELLS


@pytest.mark.parametrize(
    ("form", "words"), [("cp1252", "Windows-1252"), ("titled_second_table", "line 7")]
)
def test_fallbacks_are_reported(read, form, words):
    assert words in read(FORMS[form])[0].warnings[0]


def test_lines_that_are_no_data_are_recorded(read):
    table, _ = read(CLEAN + HEADER + BODY + "Total,,9\n\nSource: a bank\n")
    assert [(line, text) for line, _, text in table.skipped] == [
        (6, "fund,date,return"),
        (11, "Total,,9"),
        (13, "Source: a bank"),
    ]


def test_a_unit_named_total_is_data(read):
    assert len(read(CLEAN.replace("Birch", "Total"))[1]) == 4


def test_a_bad_row_after_a_gap_does_not_end_the_table(read):
    assert len(read(CLEAN + "\nCedar,soon,unknown\nCedar,2023-01-31,1\n")[1]) == 6


def test_ragged_rows_are_faults_with_their_lines(read):
    _, rows = read(HEADER + BODY * 5 + '"two\nlines",2023-01-31,1\nA,2023-01-31,0,5\nA,1\n' + BODY)
    assert [(row[0], row[-1].split()[3]) for row in rows if row[-1]] == [
        (24, "more"),
        (25, "fewer"),
    ]


def test_unquoted_decimal_commas_are_faults_even_in_every_row(read):
    _, rows = read(HEADER + "A,2023-01-31,0,5\n" * 4)
    assert all("more cells" in row[-1] for row in rows)


def test_rows_that_drop_their_empty_cells_are_padded(read):
    table, rows = read("fund,date,return,note\n" + BODY + "Cedar,2023-01-31,1,new\n")
    assert not any(row[-1] for row in rows)
    assert "fewer cells" in table.warnings[0]


def test_stray_quotes_that_swallow_rows_are_reported(read):
    table, _ = read(HEADER + BODY.replace("Birch", '"Birch'))
    assert "stray quotes" in table.warnings[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (CLEAN + "Birch,2023-0", "half written"),
        (CLEAN + "Bir", "half written"),
        (CLEAN + '"Birch,2023-03-31,1\n' + BODY, "line 6 never closes"),
        (CLEAN + 'Birch,2023-03-31,"1', "line 6 never closes"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (zipped(one=CLEAN)[:-30], "cut short"),
        (zipped(one=CLEAN, two=CLEAN), "Unpack"),
        (CLEAN.encode() + BODY.encode("cp1252"), "Line 6 isn't valid utf-8"),
        (BODY.encode("cp1252") + CLEAN.encode(), "Line 1 isn't valid utf-8"),
        (CLEAN.replace("Ålder", "Ольха").encode("cp1251"), "set `encoding`"),
        (CLEAN.encode() + bytes(50), "zero bytes"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (BODY, "looks like data"),
        (CLEAN.replace("return", "retrun"), 'are "fund", "date", "retrun". Did you mean "retrun"'),
        ("fund,date,return,return\nA,2023,1,2\n", "Columns 3 and 4"),
    ],
    ids=lambda value: "" if len(value) > 25 or isinstance(value, bytes) else value,
)
def test_refusals_name_the_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_limits(read):
    with pytest.raises(InputError, match="line is longer"):
        read(b"x" * (limits.MAX_LINE_BYTES + 2**21))
    with pytest.raises(InputError, match="columns, over the limit"):
        read("x," * limits.MAX_COLUMNS + "x\n")
    with pytest.raises(InputError, match="expands"):
        read(gzip.compress(b"a,1\n" * 2**18) * 70)


def test_settings_overrule_detection(read):
    content = "a~b\nx~y\nŐ~1\n".encode("cp1250")
    table, rows = read(content, (), encoding="cp1250", delimiter="~", header_row=2)
    assert (table.names, rows) == (["x", "y"], [(3, "Ő", "1", None)])
    assert len(read(BODY, (), header_row=0)[1]) == 4


@pytest.mark.parametrize(
    "above", ["", "Returns, net, monthly\n", "Made:,2020-01-01\n\n", "group,x,y\n"]
)
@pytest.mark.parametrize("header", [",A,B", "id,2001,2002"])
def test_the_header_is_found_without_names(read, above, header):
    table, rows = read(f"{above}{header}\n1,0.5,2\n2,0.1,3\n3,-1,4\n", (), is_wide=True)
    assert (table.names, len(rows)) == (header.split(","), 3)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    units=st.lists(st.text('ab,;"\n é', max_size=6).map("u{}x".format), min_size=1, max_size=150),
    delimiter=st.sampled_from(",;\t"),
    chunk=st.integers(1, 400),
)
def test_cells_and_lines_survive_any_chunking(read, monkeypatch, units, delimiter, chunk):
    monkeypatch.setattr(text, "CHUNK_CHARACTERS", chunk)
    out, expected = io.StringIO(), []
    writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
    writer.writerow(["fund", "date", "return"])
    for unit in units:
        expected.append((out.getvalue().count("\n") + 1, unit, "2023", "1", None))
        writer.writerow([unit, 2023, 1])
    assert read(out.getvalue() + "\nAnother\n" + HEADER.replace(",", delimiter))[1] == expected
