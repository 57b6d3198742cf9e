"""Tables as R, pandas, statistics offices and web sites write them."""

import gzip
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from nestflow.tasks.errors import InputError
from nestflow.tasks.readers import text

HEADER = "town,year,rate\n"
BODY = "Aston,2021,0.5\nAston,2022,1.5\nBurley,2021,2\nBurley,2022,3\n"
CELLS = [tuple(line.split(",")) for line in BODY.splitlines()]
NAMES = ("town", "year", "rate")


def cells(result):
    assert not any(row[-1] for row in result[1])
    return [row[1:-1] for row in result[1]]


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("mark", "\t ,;")
def test_r_leaves_the_row_names_out_of_the_header(read, mark, quote):
    content = "'a' 'b'\n'g1' 1.5 NA\n'g2' -2 3\n'g3' 4 5.5\n".replace(" ", mark)
    result = read(content.replace("'", quote), (), is_wide=True)
    assert result[0].names == ["", "a", "b"]
    assert cells(result) == [("g1", "1.5", "NA"), ("g2", "-2", "3"), ("g3", "4", "5.5")]


def test_r_quotes_hold_spaces_commas_and_quotes(read):
    content = '"who" "y"\n"1" "Lee, A" 5\n"2" "the \\"B\\" team" 6\n"3" "Lee, A" 7\n'
    assert cells(read(content, ("who", "y"))) == [
        ("Lee, A", "5"),
        ('the "B" team', "6"),
        ("Lee, A", "7"),
    ]


@pytest.mark.parametrize(
    "content",
    ["town,rate\nA,0,5\nB,1,25\nC,2,5\n", "town,rate\nA, North,0.5\nB, South,1.5\nC, East,2.5\n"],
)
def test_a_stray_comma_in_every_row_is_no_row_name(read, content):
    assert all("more cells" in row[-1] for row in read(content, ("town", "rate"))[1])


@pytest.fixture
def quotes():
    columns = pd.MultiIndex.from_product([["Open", "Close"], ["X", "Y"]], names=["Price", "Ticker"])
    days = pd.Index(["2024-03-04", "2024-03-05", "2024-03-06"], name="Date")
    return pd.DataFrame(np.arange(12).reshape(3, 4) + 0.5, days, columns)


@pytest.mark.parametrize("names", [(), ("Date",)])
@pytest.mark.parametrize("form", ["csv", "swapped", "excel", "html"])
def test_two_header_rows_of_quotes_give_the_closing_prices(read, tmp_path, quotes, form, names):
    path = tmp_path / "data"
    if form == "excel":
        with path.open("wb") as file:
            quotes.to_excel(file)
    elif form == "html":
        quotes.to_html(path)
    else:
        (quotes.swaplevel(axis=1) if form == "swapped" else quotes).to_csv(path)
    table, _ = read(None, names, is_wide=True)
    assert table.names == ["Date", "X", "Y"]
    assert 'under "Close"' in table.warnings[0]
    result = read(None, (), is_wide=True, block="open")
    assert (cells(result)[0], result[0].warnings) == (("2024-03-04", "0.5", "1.5"), [])
    with pytest.raises(InputError, match=r'no block "Mid".*"Open"'):
        read(None, block="Mid")


def test_a_declared_header_row_stands_alone(read, quotes):
    assert read(quotes.to_csv(), (), header_row=2)[0].names == ["Ticker", "X", "Y", "X", "Y"]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("town,Men,,Women,\n,mean,n,mean,n", "town,Men mean,Men n,Women mean,Women n"),
        (",2021,,2022,\ntown,mean,n,mean,n", "town,2021 mean,2021 n,2022 mean,2022 n"),
        ("town,Autumn,,Spring,\n,a,b,c,d", "town,a,b,c,d"),
    ],
)
def test_merged_cells_name_the_columns_below_them(read, header, names):
    result = read(f"{header}\nA,1.5,2,3.5,4\nB,1.5,2,3.5,4\nC,1.5,2,3.5,4\n", ())
    assert (result[0].names, len(cells(result))) == (names.split(","), 3)


@pytest.mark.parametrize("ending", ["", "\n"])
@pytest.mark.parametrize("chunk", [200, 2**21])
@pytest.mark.parametrize("notes", [1, 40])
def test_a_footer_may_be_long_and_lack_its_line_end(read, monkeypatch, notes, chunk, ending):
    monkeypatch.setattr(text, "CHUNK_CHARACTERS", chunk)
    footer = "---" + "\nRates are provisional\nSee the guide\nSee the map" * notes
    result = read(HEADER + BODY + footer + ending, NAMES)
    assert (cells(result), len(result[0].skipped)) == (CELLS, 1 + 3 * notes)
    assert cells(read(HEADER + BODY + footer.replace(" are", ", as ever, are"), NAMES)) == CELLS
    assert cells(read(HEADER + BODY + footer.replace(" are", ", they say, are, all,"), ())) == CELLS


@pytest.mark.parametrize("names", [(), NAMES])
@pytest.mark.parametrize("heading", ["{}\n", "{},,\n", "\n{},,\n\n"])
def test_headings_between_rows_are_listed_and_are_no_faults(read, heading, names):
    north, south = heading.format("The north"), heading.format("Region 2")
    result = read(HEADER + north + BODY.replace("Burley", south + "Burley", 1), names)
    assert cells(result) == CELLS
    assert [line.text.strip(",") for line in result[0].skipped] == ["The north", "Region 2"]


def test_a_unit_without_values_and_a_misdelimited_row_are_no_headings(read):
    table, rows = read(HEADER + BODY + "Crewe,,\n" + BODY + "Derby;2021;4\n" + BODY, NAMES)
    assert (len(rows), table.skipped) == (14, [])


def test_a_geo_series_matrix(read):
    preamble = '!Series_title\t"A 5" pot"\n' + '!Sample_taxid\t"9606"\t"9606"\n' * 400
    table = '"ID_REF"\t"GSM7"\t"GSM8"\n"1_at"\t1.5\t2\n"2_at"\t3\tnull\n'
    content = f"{preamble}!series_matrix_table_begin\n{table}!series_matrix_table_end\n"
    result = read(gzip.compress(content.encode()), ())
    assert result[0].names == ["ID_REF", "GSM7", "GSM8"]
    assert result[1] == [(404, "1_at", "1.5", "2", None), (405, "2_at", "3", "null", None)]


PAGE = """<html><style>td {color: red}</style><table><tr><td>Home<td>Help</table>
<table><tr><th colspan=3>Rates</th><tr><th>town<th>year<th>rate
<tr><td rowspan=2><a href=x>Aston</a><td>2021<td>0.5<sup>1</sup><tr><td>2022<td>&nbsp;1.5
<tr><td>Burley<td>2021<td>2<tr><td>Burley<td>2022<td>3</table></html>"""


def test_a_web_page(read):
    assert cells(read(PAGE, NAMES)) == CELLS
    assert "Set `sheet`" in read(PAGE * 2, NAMES)[0].warnings[0]
    assert read(PAGE * 2, NAMES, sheet=2)[0].warnings == []
    with pytest.raises(InputError, match="half written"):
        read(PAGE[:-30], NAMES)
    with pytest.raises(InputError, match="columns, over the limit"):
        read(PAGE.replace("rowspan=2", "colspan=900000000"), NAMES)


def test_excels_xml_skips_empty_cells(read):
    def cell(value, attributes=""):
        return f"<Cell{attributes}><Data>{value}</Data></Cell>"

    rows = ["".join(map(cell, NAMES)), cell("Aston") + cell(0.5, ' ss:Index="3"')]
    content = "".join(f"<Row>{row}</Row>" for row in rows)
    result = read(f'<?xml version="1.0"?><Workbook><Table>{content}</Table></Workbook>', NAMES)
    assert cells(result) == [("Aston", "", "0.5")]


WRITERS = {
    "stata": lambda frame, path: frame.to_stata(path, write_index=False),
    "stata 14": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "spss": pyreadstat.write_sav,
    "sas": pyreadstat.write_xport,
    "rds": lambda frame, path: rdata.write_rds(path, frame),
    "rdata": lambda frame, path: rdata.write_rda(path, {"rates": frame, "n": 4}, compression="xz"),
}


@pytest.fixture
def frame():
    towns = pd.Series([row[0] for row in CELLS], dtype=object)
    return pd.DataFrame({"town": towns, "year": [2021.0, 2022.0] * 2, "rate": [0.5, 1.5, 2, 3]})


@pytest.mark.parametrize("program", WRITERS)
def test_statistics_programs(read, tmp_path, frame, program):
    path = tmp_path / "data"
    WRITERS[program](frame, path)
    assert cells(read(None, NAMES)) == CELLS
    with pytest.raises(InputError, match="cut short"):
        read(path.read_bytes()[:90], NAMES)


@pytest.mark.parametrize("program", ["stata", "spss"])
def test_labelled_codes_stay_numbers_beside_their_words(read, tmp_path, program):
    frame, labels = pd.DataFrame({"mark": [1, 2, 3]}), {"mark": {1: "poor", 3: "good"}}
    if program == "stata":
        frame.to_stata(tmp_path / "data", write_index=False, value_labels=labels)
    else:
        pyreadstat.write_sav(frame, tmp_path / "data", variable_value_labels=labels)
    result = read(None, ("mark", "mark_label"))
    assert cells(result) == [("1", "poor"), ("2", "2"), ("3", "good")]


def test_r_dates_count_days_from_1970(read):
    # In R's text serialisation: data.frame(day = as.Date(c("2022-01-08", NA))).
    content = (
        "A 2 262914 131840 787 1 782 2 19000 NA 1026 1 262153 5 class 16 1 262153 4 Date 254 "
        "1026 1 262153 5 names 16 1 262153 3 day 1026 511 16 1 262153 10 data.frame "
        "1026 1 262153 9 row.names 13 2 NA -2 254 "
    )
    [(day,), (missing,)] = cells(read(content.replace(" ", "\n"), ("day",)))
    assert (day[:10], missing) == ("2022-01-08", None)


def test_an_r_workspace_needs_its_table_named(read, tmp_path, frame):
    names = pd.Index(list("wxyz"), dtype=object)
    rdata.write_rda(tmp_path / "data", {"old": frame.head(1), "new": frame.set_axis(names)})
    with pytest.raises(InputError, match=r'Set `table`.*"old", "new"'):
        read(None, NAMES)
    assert cells(read(None, (), table="new"))[0] == ("w", *CELLS[0])


@pytest.mark.parametrize(("program", "library"), [("spss", "pyreadstat"), ("rds", "rdata")])
def test_a_missing_library_names_the_extra(read, tmp_path, monkeypatch, frame, program, library):
    WRITERS[program](frame, tmp_path / "data")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"needs {library}.*nestflow\[formats\]"):
        read(None, NAMES)
