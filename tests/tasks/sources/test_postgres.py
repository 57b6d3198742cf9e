"""Reading from a real PostgreSQL server."""

import stat

import pytest

from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import SourceChanging
from nestflow.tasks.sources import postgres
from support.processes import free_port
from support.servers import PASSWORD, WRONG_PASSWORD, postgres_url, relay

TABLE = 'url = "env:WAREHOUSE"\ntable = "scores"'


@pytest.fixture
def database(postgres_port, monkeypatch):
    import psycopg

    monkeypatch.setenv("WAREHOUSE", postgres_url(postgres_port))
    with psycopg.connect(postgres_url(postgres_port), autocommit=True) as connection:
        connection.execute(
            "drop schema public cascade; create schema public;"
            "create table scores (unit text, value float8, salary text);"
            "insert into scores values ('a', 1.5, 'private'), ('a', 2.5, ''), ('b', 4, '')"
        )
        yield connection


def query(text):
    return f'url = "env:WAREHOUSE"\nquery = """{text}"""'


def test_a_changed_row_is_seen_and_an_unchanged_table_is_not_new(database, reader):
    first = reader.read(TABLE)
    assert reader.rows() == [("a", 1.5), ("a", 2.5), ("b", 4)]
    assert reader.rows("path", "loads") == [("env:WAREHOUSE/scores",)]
    assert reader.read(TABLE).fingerprint == first.fingerprint
    database.execute("update scores set value = 5 where unit = 'b'")
    changed = reader.read(TABLE)
    assert changed.fingerprint != first.fingerprint
    assert not changed.warnings
    assert reader.rows() == [("a", 1.5), ("a", 2.5), ("b", 5)]


def test_only_the_columns_that_are_named_are_copied_and_only_for_their_owner(database, reader):
    from pyarrow import parquet

    [load] = reader.read(TABLE).loads
    assert parquet.read_schema(load.path).names == ["unit", "value"]
    assert stat.S_IMODE(reader.downloads.stat().st_mode) == 0o700
    reader.read(TABLE, "unit = 1\nvalue = 2")
    assert len(reader.rows()) == 3


def test_cells_keep_their_meaning_in_any_batch(database, reader, monkeypatch):
    monkeypatch.setattr(postgres, "_BATCH_BYTES", 20)
    rows = """values ('007', 1.234::numeric, date '2020-01-31'), ('NULL', 2.500, '2020-02-29'),
        ('say "é", 5%', 1e-9, '2020-03-31'), ('x', null, '2020-01-31') -- a comment"""
    columns = 'unit = "column1"\nvalue = "column2"\ntime = "column3"'
    ingested = reader.read(query(rows), columns)
    assert reader.rows() == [("007", 1.234), ("NULL", 2.5), ('say "é", 5%', 1e-9)]
    assert (ingested.rows_missing, ingested.calendar.frequency) == (1, "month")
    reader.read(query("select unit, value::numeric::money as value from scores;"))
    assert reader.rows() == [("a", 1.5), ("a", 2.5), ("b", 4)]


@pytest.mark.parametrize("name", ["Odd; name", "public.Odd; name", '\\"Odd; name\\"'])
def test_a_table_is_found_by_any_of_its_names(database, reader, name):
    database.execute('create view "Odd; name" as select * from scores')
    assert reader.read(f'url = "env:WAREHOUSE"\ntable = "{name}"').rows_loaded == 3


@pytest.mark.parametrize(
    "text",
    [
        "delete from scores returning *",
        "select * from wipe()",
        "select 1) as a; commit; delete from scores; commit; select * from (select 1",
    ],
)
def test_a_query_cannot_write(database, reader, text):
    database.execute(
        "create function wipe() returns setof scores language sql "
        "as 'delete from scores returning *'"
    )
    with pytest.raises(InputError, match="only reads") as raised:
        reader.read(query(text))
    assert not isinstance(raised.value, SourceChanging)
    assert database.execute("select count(*) from scores").fetchone() == (3,)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((PASSWORD, WRONG_PASSWORD), "refused the user or password"),
        ((PASSWORD, f"x@{WRONG_PASSWORD}"), "%40"),
        ((PASSWORD, f"%zz{WRONG_PASSWORD}"), "no PostgreSQL address"),
        (("/postgres", "/other"), "no such database"),
    ],
)
@pytest.mark.parametrize("is_written_out", [False, True])
def test_a_wrong_address_is_explained_and_not_retried(
    postgres_port, reader, monkeypatch, change, words, is_written_out
):
    url = change[1].join(postgres_url(postgres_port).rsplit(change[0], 1))
    monkeypatch.setenv("WAREHOUSE", url)
    with pytest.raises(InputError, match=words) as raised:
        reader.read(TABLE.replace("env:WAREHOUSE", url) if is_written_out else TABLE)
    assert not isinstance(raised.value, SourceChanging)
    assert PASSWORD not in str(raised.value)
    assert WRONG_PASSWORD not in str(raised.value)


def test_a_wrong_table_or_column_is_named(database, reader):
    with pytest.raises(InputError, match='Did you mean "scores"'):
        reader.read(TABLE.replace("scores", "score"))
    with pytest.raises(InputError, match='"unit", "value", "salary"'):
        reader.read(TABLE, 'unit = "unit"\nvalue = "points"')


def test_a_cut_or_absent_server_may_be_retried_and_leaves_the_last_rows(
    database, postgres_port, reader, monkeypatch
):
    reader.read(TABLE)
    database.execute("insert into scores select 'c', n from generate_series(1, 50000) n")
    with relay(postgres_port) as cable:
        cable.limit = 100_000
        monkeypatch.setenv("WAREHOUSE", postgres_url(cable.port))
        with pytest.raises(SourceChanging, match="broke off"):
            reader.read(TABLE)
        assert cable.cuts == 1
    monkeypatch.setenv("WAREHOUSE", postgres_url(free_port()))
    with pytest.raises(SourceChanging, match="can't be reached"):
        reader.read(TABLE)
    assert len(reader.rows()) == 3


def test_the_zone_that_decides_the_day_is_named_until_it_is_chosen(
    database, postgres_port, reader, monkeypatch
):
    rows = query("select 'a' as unit, 1 as value, timestamptz '2024-01-31 20:00Z' as at")
    columns = 'unit = "unit"\nvalue = "value"\ntime = "at"'
    monkeypatch.delenv("PGTZ", raising=False)
    database.execute("alter database postgres set timezone = 'Asia/Tokyo'")
    try:
        [warning] = reader.read(rows, columns).warnings
    finally:
        database.execute("alter database postgres reset timezone")
    assert '"at"' in warning and '"Asia/Tokyo"' in warning
    assert reader.rows("text", "times") == [("2024-02-01 05:00:00+09",)]
    monkeypatch.setenv("WAREHOUSE", postgres_url(postgres_port) + "?options=-cTimeZone%3DUTC")
    assert not reader.read(rows, columns).warnings
    assert reader.rows("text", "times") == [("2024-01-31 20:00:00+00",)]


def test_a_server_that_favours_parallel_plans_gives_the_rows_in_order(
    database, postgres_port, reader, monkeypatch
):
    database.execute("truncate scores; insert into scores select 'a', generate_series(1, 100000)")
    free = ("parallel_setup_cost", "parallel_tuple_cost", "min_parallel_table_scan_size")
    monkeypatch.setenv("PGOPTIONS", " ".join(f"-c{setting}=0" for setting in free))
    reader.read(TABLE)
    assert reader.rows("count(*) filter (line = value)", "measurements") == [(100_000,)]


def test_an_interval_is_its_seconds(database, reader):
    reader.read(query("select 'a' as unit, interval '1 min 1.5 s' as value"))
    assert reader.rows() == [("a", 61.5)]
