"""The results file: its comments, its migrations and who can open it."""

import os
import subprocess
import sys

import duckdb
import pytest

from nestflow import sql
from nestflow.tasks.errors import InputError
from nestflow.tasks.results import draft, reading, schema
from support.lab import panel


@pytest.fixture
def stored(lab):
    lab.data(panel(n=10)).describe().run()
    return lab


def add_migration(monkeypatch, migration):
    known = [*schema.migrations(), migration]
    for module in (schema, draft, reading):
        monkeypatch.setattr(module, "migrations", lambda: known)


def test_every_table_and_column_has_a_comment(stored):
    columns = stored.rows(sql.load("results/columns"))
    assert {table for table, *_ in columns} >= set(schema.dictionary()["tables"])
    assert [row for row in columns if not (row[2] and row[5])] == []
    used = {row[3] for row in columns} | {f"{row[0]}.{row[3]}" for row in columns}
    assert set(schema.dictionary()["columns"]) <= used
    assert {row[0] for row in columns if row[0].startswith("stored_")} == set(
        schema.stored_tables()
    )


def test_an_older_file_is_read_as_it_is_and_migrated_by_a_run_after_a_backup(stored, monkeypatch):
    before, predictions, old = (
        stored.results.read_bytes(),
        stored.predictions(1),
        len(schema.migrations()),
    )
    add_migration(monkeypatch, "alter table notes add column remark varchar")
    assert stored.column("select count(remark) from notes") == [0]
    assert stored.results.read_bytes() == before
    stored.run()
    assert (stored.folder / f"study.format{old}.backup.duckdb").read_bytes() == before
    assert stored.column("select max(format) from nestflow_format") == [old + 1]
    assert stored.predictions(1) == predictions


def test_a_migration_that_fails_changes_nothing(stored, monkeypatch):
    before = stored.results.read_bytes()
    add_migration(monkeypatch, "drop table notes; select * from no_such_table")
    with pytest.raises(duckdb.CatalogException):
        stored.run()
    assert stored.results.read_bytes() == before


def change(path, statement):
    with duckdb.connect(path) as connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: change(path, "insert into nestflow_format values (99)"), "newer nestflow"),
        (lambda path: change(path, "drop table nestflow_format"), "nestflow didn't write"),
        (lambda path: path.write_text("unit,value\n"), "damaged, or isn't a results file"),
    ],
)
def test_a_file_that_is_not_ours_to_change_is_refused_and_left_alone(stored, spoil, message):
    stored.results.chmod(0o644)
    spoil(stored.results)
    before = stored.results.read_bytes()
    for use in (stored.run, stored.statuses):
        with pytest.raises(InputError, match=message):
            use()
    assert stored.results.read_bytes() == before


def test_history_is_all_in_the_results_file(stored, tmp_path_factory):
    stored.private.parent.rename(tmp_path_factory.mktemp("bin") / "private")
    stored.run()
    assert stored.statuses() == ["succeeded", "succeeded"]
    assert stored.column("select count(*) from loads") == [1]


OLD_CLIENT = """
import duckdb, sys
assert duckdb.__version__.startswith("1.")
connection = duckdb.connect(sys.argv[1], read_only=True)
for (table,) in connection.execute("show tables").fetchall():
    connection.execute(f"select * from {table}").fetchall()
print(connection.execute("select count(estimate) from latest_predictions").fetchall())
"""


def test_a_duckdb_1_client_reads_every_table(stored):
    if not (folder := os.environ.get("NESTFLOW_OLD_DUCKDB")):
        pytest.skip("set NESTFLOW_OLD_DUCKDB to a `pip install --target` folder of duckdb 1.x")
    stored.data(panel(n=10, seed=1)).describe(top="keep_runs = 1").run()
    command = [sys.executable, "-c", OLD_CLIENT, stored.results]
    printed = subprocess.check_output(command, env={**os.environ, "PYTHONPATH": folder}, text=True)
    assert printed.strip() == "[(20,)]"
