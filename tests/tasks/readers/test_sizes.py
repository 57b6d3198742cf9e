"""A small file that stands for a vast one is read, or refused by name, in bounded memory."""

import os
import subprocess
import sys

import duckdb
import pyarrow as pa
import pytest
from pyarrow import parquet

from nestflow.tasks.errors import InputError
from support.processes import NESTFLOW
from support.workbooks import ods_cell, ods_row, write_ods, write_xlsx

NAMES = ("u", "v")
HEAD = ['<row><c t="s"><v>0</v></c><c t="s"><v>1</v></c></row>']
ROW = '<row><c t="s"><v>2</v></c><c><v>1.5</v></c></row>'


def far_xlsx(path, corner="XFD6000", dimension=""):
    far = f'<row><c r="{corner}"><v>1</v></c></row>'
    write_xlsx(path, [*HEAD, ROW, ROW, far], [*NAMES, "a"], dimension)


def far_ods(path):
    gap = ods_row(ods_cell(None), repeated=90_000)
    far = ods_row(ods_cell(None, 'table:number-columns-repeated="1000"'), ods_cell(1))
    write_ods(path, [ods_row(*map(ods_cell, NAMES)), ods_row(ods_cell("a"), ods_cell(1)), gap, far])


def long_ods(path):
    rows = ods_row(ods_cell("a" * 50_000), ods_cell(1), repeated=80_000)
    write_ods(path, [ods_row(*map(ods_cell, NAMES)), rows])


def long_parquet(path, **options):
    text = pa.array(["a" * 2**18] * 100)
    table = pa.table({"u": pa.chunked_array([text] * (5 if options else 150))})
    parquet.write_table(table.append_column("v", pa.repeat(1.5, len(table))), path, **options)


def long_duckdb(path):
    with duckdb.connect(path) as database:
        database.execute("create table t as select repeat('a', 3000) u, 1 v from range(50000)")


def repeated_ods(path):
    rows = ods_row(ods_cell(1.5, 'table:number-columns-repeated="10"'), repeated=200_000)
    write_ods(path, [ods_row(*map(ods_cell, NAMES)), rows])


VAST = {
    "duckdb": long_duckdb,
    "ods of repeats": repeated_ods,
    "page of spans": lambda p: p.write_text(
        f"<table><tr><th>u<th>v<tr>{'<td rowspan=0>1' * 1000}{'<tr>' * 2000}</table>"
    ),
    "xlsx": far_xlsx,
    "xlsx with a false dimension": lambda p: far_xlsx(p, dimension='<dimension ref="A1:B3"/>'),
    "xlsx of long text": lambda p: write_xlsx(p, HEAD + [ROW] * 50_000, [*NAMES, "a" * 32_000]),
    "ods": far_ods,
    "ods of long text": long_ods,
    "page": lambda p: p.write_text(
        f"<table><tr><td colspan=90000>1<td>2{'<tr>' * 100}</table>" * 50
    ),
    "page of long text": lambda p: p.write_text(
        f"<table><tr><th>u<th>v<tr><td rowspan=0>{'a' * 10**5}{'<td>1<tr>' * 20_000}</table>"
    ),
    "parquet": long_parquet,
    "parquet of prefixes": lambda p: long_parquet(
        p, use_dictionary=False, column_encoding={"u": "DELTA_BYTE_ARRAY"}
    ),
    "packed parquet": lambda p: long_parquet(p, use_dictionary=False, compression="zstd"),
}


@pytest.mark.parametrize("kind", VAST)
def test_a_vast_table_in_a_small_file_is_refused_by_its_limit(read, tmp_path, kind):
    VAST[kind](tmp_path / "data")
    with pytest.raises(
        InputError, match=r"past the limit of [\d,]+ for|200 times its size, which is the limit"
    ):
        read(None, NAMES)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "wait4"), reason="this system doesn't tell a child's memory")
def test_a_stray_cell_within_the_limit_takes_under_a_gibibyte(tmp_path):
    far_xlsx(tmp_path / "data", "K1048576")
    (tmp_path / "s.toml").write_text('[source]\npath = "data"\nunit = "u"\nvalue = "v"')
    command = [*NESTFLOW, "check", tmp_path / "s.toml", "--stats"]
    # A child starts with its parent's peak, so a small process stands in between.
    measure = "import os, subprocess as s, sys; print(os.wait4(s.Popen(sys.argv[1:]).pid, 0)[2][2])"
    output = subprocess.check_output([sys.executable, "-c", measure, *command], text=True)
    assert "all,a,2,1.5,0" in output
    assert int(output.split()[-1]) < 2**20


def test_a_long_quoted_cell_is_read_up_to_its_limit(read):
    def table(n_lines):
        return 'u,v,note\na,1,x\nb,2,"' + "a line of a long note\n" * n_lines + '"\nc,3,x\n'

    assert [row[1] for row in read(table(150_000), NAMES)[1]] == ["a", "b", "c"]
    with pytest.raises(InputError, match="line 3 is longer than the limit of 16 MiB"):
        read(table(1_000_000), NAMES)


def test_a_damaged_workbook_gets_no_advice_on_passwords(read, tmp_path):
    write_xlsx(tmp_path / "data", ["<row><c></row>"])
    with pytest.raises(InputError, match="damaged") as raised:
        read(None, NAMES)
    assert "password" not in str(raised.value)


def test_a_sheet_that_escapes_the_survey_is_still_called_too_large(read, tmp_path, monkeypatch):
    monkeypatch.setattr("nestflow.tasks.readers.workbook.survey", lambda *_: {})
    far_xlsx(tmp_path / "data", "XFD90000")
    with pytest.raises(InputError, match="past the limit of 50,000,000 cells"):
        read(None, NAMES)
