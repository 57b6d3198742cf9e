"""A results file that a release wrote opens whole, and takes a new run."""

import hashlib
import lzma

import duckdb
import pytest
from promises import format_1, format_2

from nestflow.flows import run_study
from nestflow.flows.cli import main
from nestflow.tasks.results.reading import open_results
from support.source import ROOT

HISTORY = (
    *("runs", "predictions", "metrics", "verdicts", "unit_stats"),
    *("bandwidths", "blends", "half_lives", "notes"),
)
LATEST = ("latest_run", "latest_predictions", "latest_verdicts", "latest_metrics")
RELEASES = {1: format_1, 2: format_2}
ADDED = {1: (), 2: ("effects", "calibration")}


@pytest.fixture(params=RELEASES, ids="format {}".format)
def version(request):
    return request.param


@pytest.fixture
def results(tmp_path, version):
    (tmp_path / "shops.duckdb").write_bytes(lzma.decompress(RELEASES[version].ARCHIVE.read_bytes()))
    return tmp_path / "shops.duckdb"


@pytest.fixture
def written(results, version):
    """Each table's columns and rows, as DuckDB alone reads them."""
    with duckdb.connect(results, read_only=True) as plain:
        assert plain.execute("select max(format) from nestflow_format").fetchall() == [(version,)]
        tables = {
            name: plain.sql(f"from {name} order by all")
            for name in (*HISTORY, *ADDED[version], *LATEST, "loads", "rejected_rows")
        }
        return {name: (table.columns, table.fetchall()) for name, table in tables.items()}


def assert_same(connection, written, table, where="true"):
    columns, rows = written[table]
    assert rows, f"the file has nothing in {table} to compare"
    names = ", ".join(f'"{column}"' for column in columns)
    query = f"select {names} from {table} where {where} order by all"
    assert connection.execute(query).fetchall() == rows, table


def test_it_opens_row_for_row_and_is_left_as_it_was(results, written):
    before = results.read_bytes()
    with open_results(results) as connection:
        for table in written:
            assert_same(connection, written, table)
        runs = connection.execute("select status, computed_in from runs order by run_id").fetchall()
    assert runs == [("succeeded", 1), ("failed", None), ("succeeded", 3), ("succeeded", 3)]
    assert results.read_bytes() == before


def test_columns_added_since_hold_null(results, written):
    with open_results(results) as connection:
        for table in ("predictions", "latest_predictions"):
            for column in set(connection.table(table).columns) - set(written[table][0]):
                assert connection.sql(f'select count("{column}") from {table}').fetchall() == [(0,)]


def test_it_has_a_report(results, version):
    assert main(["report", str(RELEASES[version].write_study(results.parent, 2017))]) == 0
    page = results.with_suffix(".html").read_text(encoding="utf-8")
    assert "Shop «7»" in page
    assert ("an earlier nestflow made these results" in page) == (version == 1)
    assert ("true rank" in page) == (version > 1)


def test_it_takes_a_new_run_and_keeps_the_old_ones(prefect_server, results, written, version):
    done = run_study(RELEASES[version].write_study(results.parent, 2018))
    assert (done.run_id, done.status, done.error, done.results) == (5, "succeeded", None, results)
    with open_results(results) as connection:
        for table in (*HISTORY, *ADDED[version]):
            assert_same(connection, written, table, "run_id <= 4")
        latest = "select run_id, count(estimate), max(n_replicates) from latest_predictions"
        assert connection.execute(f"{latest} group by run_id").fetchall() == [(5, 41, 9)]
        loads = connection.execute("select load_id, sha256 from loads").fetchall()
    assert {(row[0], row[2]) for row in written["loads"][1]} < set(loads)


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("0001_results", "e997fa2eb85b96348e5b18e61e8f0a5c452195672bac595f87d38f75fd4c9e98"),
        ("0002_decisions", "17572f7e8443ab371cff3337baf9c907626ad3599f2252e83b58152cd747f39d"),
    ],
)
def test_a_released_migration_is_unedited(name, released):
    text = (ROOT / f"sql/migrations/{name}.sql").read_text(encoding="utf-8")
    assert hashlib.sha256(text.encode()).hexdigest() == released
