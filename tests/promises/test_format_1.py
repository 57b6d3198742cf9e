"""A results file that the release 6f1da8e wrote opens whole, and takes a new run."""

import hashlib
import lzma

import duckdb
import pytest
from promises.format_1 import ARCHIVE, write_study

from nestflow.flows import run_study
from nestflow.flows.cli import main
from nestflow.tasks.results.reading import open_results
from support.source import ROOT

HISTORY = (
    *("runs", "predictions", "metrics", "verdicts", "unit_stats"),
    *("bandwidths", "blends", "half_lives", "notes"),
)
LATEST = ("latest_run", "latest_predictions", "latest_verdicts", "latest_metrics")


@pytest.fixture
def results(tmp_path):
    (tmp_path / "shops.duckdb").write_bytes(lzma.decompress(ARCHIVE.read_bytes()))
    return tmp_path / "shops.duckdb"


@pytest.fixture
def written(results):
    """Each table's columns and rows, as DuckDB alone reads them."""
    with duckdb.connect(results, read_only=True) as plain:
        assert plain.execute("select max(format) from nestflow_format").fetchall() == [(1,)]
        tables = {
            name: plain.sql(f"from {name} order by all")
            for name in (*HISTORY, *LATEST, "loads", "rejected_rows")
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


def test_it_has_a_report(results):
    assert main(["report", str(write_study(results.parent, 2017))]) == 0
    page = results.with_suffix(".html").read_text(encoding="utf-8")
    assert "Shop «7»" in page
    assert "an earlier nestflow made these results" in page
    assert "true rank" not in page


def test_it_takes_a_new_run_and_keeps_the_old_ones(prefect_server, results, written):
    done = run_study(write_study(results.parent, 2018))
    assert (done.run_id, done.status, done.error, done.results) == (5, "succeeded", None, results)
    with open_results(results) as connection:
        for table in HISTORY:
            assert_same(connection, written, table, "run_id <= 4")
        latest = "select run_id, count(estimate), max(n_replicates) from latest_predictions"
        assert connection.execute(f"{latest} group by run_id").fetchall() == [(5, 41, 9)]
        loads = connection.execute("select load_id, sha256 from loads").fetchall()
    assert {(row[0], row[2]) for row in written["loads"][1]} < set(loads)


def test_the_released_migration_is_unedited():
    text = (ROOT / "sql/migrations/0001_results.sql").read_text(encoding="utf-8")
    # The hash of that file in 6f1da8e.
    assert hashlib.sha256(text.encode()).hexdigest() == (
        "e997fa2eb85b96348e5b18e61e8f0a5c452195672bac595f87d38f75fd4c9e98"
    )
