"""Views, folders of Parquet files, and values from the environment."""

import os
import sqlite3
import sys
from contextlib import closing

import pandas as pd
import pytest

from nestflow.tasks.database import connect
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import hashes
from nestflow.tasks.sources.secrets import without_secrets
from nestflow.tasks.study import parse_study
from support.lab import Lab, panel
from support.processes import wait_for
from support.servers import PASSWORD

COLUMNS = 'unit = "unit"\nvalue = "value"\n'


def test_a_file_added_behind_a_duckdb_view_is_new(tmp_path):
    frame = panel(n=10)
    frame[frame.year < 2016].to_parquet(tmp_path / "1.parquet")
    with connect(tmp_path / "lake.db") as lake:
        lake.execute(f"create view panel as from read_parquet('{tmp_path}/*.parquet')")
    lab = Lab(tmp_path).describe(path="lake.db")
    lab.run_directly()
    lab.run_directly()
    frame[frame.year >= 2016].to_parquet(tmp_path / "2.parquet")
    lab.run_directly()
    assert lab.column("select computed_in from runs order by run_id") == [1, 1, 3]
    assert lab.column("select distinct n_replicates from latest_predictions") == [8]


def test_a_sqlite_view_may_change_by_itself(reader):
    with closing(sqlite3.connect(reader.folder / "lite.db")) as lite:
        lite.execute("create view drawn as select 'a' as unit, random() as value")
    assert (
        reader.read('path = "lite.db"').fingerprint != reader.read('path = "lite.db"').fingerprint
    )


@pytest.mark.parametrize("path", ["lake", "lake/**/*.parquet", "lake/year=*"])
def test_partitions_become_columns(reader, path):
    frame = pd.DataFrame({"unit": ["a/b", "a/b", "c d", None], "year": [2020, 2021, 2020, 2020]})
    # Every file has the same bytes, and none is a copy of another.
    frame.assign(value=1.5).to_parquet(
        reader.folder / "lake", partition_cols=["year", "unit"], index=False
    )
    (reader.folder / "lake/_SUCCESS").touch()
    columns = COLUMNS + 'time = "year"\nmax_rejected = 0.5'
    ingested = reader.read(f'path = "{path}"', columns)
    assert reader.rows() == [("a/b", 1.5), ("a/b", 1.5), ("c d", 1.5)]
    assert ingested.rows_rejected + ingested.rows_missing == 1
    assert ingested.calendar.frequency == "year"
    (reader.folder / "lake/year=2021/unit=a%2Fb").rename(reader.folder / "lake/year=2021/unit=e")
    reader.read(f'path = "{path}"', columns)
    assert reader.rows("unit") == [("a/b",), ("c d",), ("e",)]


def test_a_files_own_column_wins_and_a_wide_table_gains_none(reader):
    folder = reader.folder / "lake/unit=x/run=3"
    folder.mkdir(parents=True)
    pd.DataFrame({"unit": ["a"], "value": [1.0]}).to_parquet(folder / "part.parquet")
    (folder / "notes.csv").touch()
    [warning] = reader.read('path = "lake"', 'unit = "unit"\nlayout = "wide"').warnings
    assert "notes.csv" in warning
    assert reader.rows() == [("a", 1)]


def test_a_table_format_that_keeps_dead_rows_is_refused(reader):
    (reader.folder / "lake/_delta_log").mkdir(parents=True)
    (reader.folder / "lake/_delta_log/0.json").touch()
    pd.DataFrame({"unit": ["a"], "value": [1.0]}).to_parquet(reader.folder / "lake/0.parquet")
    with pytest.raises(InputError, match="Delta"):
        reader.read('path = "lake"')


def test_a_file_is_hashed_again_only_if_it_is_young_or_was_written_to(reader, monkeypatch):
    path, hashed, sha256 = reader.folder / "data.csv", [], hashes._sha256
    path.write_text("unit,value\na,1\n")
    monkeypatch.setattr(hashes, "_sha256", lambda parts: hashed.append(parts) or sha256(parts))
    for seconds, n_hashed in ((1e6, 1), (1e6, 2), (0, 3), (0, 3)):
        monkeypatch.setattr(hashes, "_SETTLED_SECONDS", seconds)
        reader.read('path = "data.csv"')
        assert len(hashed) == n_hashed
    before = path.stat()
    wait_for(
        lambda: path.write_text("unit,value\na,2\n") and path.stat().st_ctime > before.st_ctime
    )
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    reader.read('path = "data.csv"')
    assert reader.rows() == [("a", 2)]
    (reader.downloads / "hashes.json").write_text('{"cut')
    assert not reader.read('path = "data.csv"').loads[0].is_new


def test_any_text_may_come_from_the_environment(reader, monkeypatch):
    (reader.folder / "data.csv").write_text("id,value\na,1\n")
    monkeypatch.setenv("DATA", "*.csv")
    monkeypatch.setenv("UNIT", "id")
    reader.read('path = ["env:DATA"]', 'unit = "env:UNIT"\nvalue = "value"')
    assert reader.rows() == [("a", 1)]


def test_a_study_loads_without_its_secrets_and_never_holds_them(reader, monkeypatch):
    text = f'[source]\nurl = "env:UNSET"\ntable = "t"\n{COLUMNS}[notify]\nurl = "env:HOOK"'
    monkeypatch.setenv("HOOK", f"json://127.0.0.1/{PASSWORD}")
    assert PASSWORD not in parse_study(text, reader.folder / "s.toml").model_dump_json()
    with pytest.raises(InputError, match=r"UNSET.*isn't set"):
        reader.read('path = "env:UNSET"')
    with pytest.raises(InputError, match='no family "env:HOOK"'):
        parse_study(text + '\n[model]\nfamily = "env:HOOK"', reader.folder / "s.toml")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("", "needs `path`"),
        ('url = "env:A"', "either `table` or `query`"),
        ('url = "env:A"\ntable = "t"\nquery = "q"', "either `table` or `query`"),
        ('url = "env:A"\ntable = "t"\npath = "a.csv"', "both `path` and `url`"),
        ('path = "a.csv"\nquery = "q"', "needs `url`"),
        (f'url = "mysql://me:{PASSWORD}@127.0.0.1/a"\ntable = "t"', "postgresql://"),
        (f'path = "ftp://me:{PASSWORD}@127.0.0.1/a"', "starts with s3://"),
        (f"url = postgresql://me:{PASSWORD}@127.0.0.1/a", "isn't valid TOML"),
    ],
)
def test_a_wrong_source_is_explained(reader, source, words):
    with pytest.raises(InputError, match=words) as raised:
        reader.read(source)
    assert PASSWORD not in str(raised.value)


def test_a_missing_driver_names_its_extra(reader, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InputError, match=r"nestflow\[postgres\]"):
        reader.read('url = "env:A"\ntable = "t"')


@pytest.mark.parametrize("login", ["me:p/a@ss@", "token@", ":p?ss@", ""])
def test_an_address_is_shown_without_its_login_or_query(login):
    assert without_secrets(f"at https://{login}host/a.csv?key=k now") == "at https://host/a.csv now"
