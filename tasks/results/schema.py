"""The results file's format: numbered migrations, and a comment on everything."""

import tomllib
from functools import cache
from importlib.resources import files
from pathlib import Path

import duckdb

from nestflow import sql
from nestflow.tasks.database import Connection, transaction
from nestflow.tasks.errors import InputError

STORED = "stored_"


def migrations() -> list[str]:
    """Return each migration's SQL. Format n is what the first n make."""
    folder = files(sql).joinpath("migrations")
    names = sorted(entry.name for entry in folder.iterdir() if entry.name.endswith(".sql"))
    return [sql.load(f"migrations/{name.removesuffix('.sql')}") for name in names]


def attach(connection: Connection, path: Path) -> None:
    """Use a results file, in the oldest storage format so that DuckDB 1.x clients open it."""
    options = "type duckdb, storage_version 'v1.0.0'"
    connection.execute(f"attach {sql.literal(str(path))} as results ({options}); use results")


def detach(connection: Connection) -> None:
    """Save and close the results file in use."""
    connection.execute("checkpoint results; use memory; detach results")


def format_of(connection: Connection, results: Path) -> int:
    """Return the format of the database in use, refusing one that this version can't read."""
    try:
        [(found,)] = connection.sql("select max(format) from nestflow_format").fetchall()
    except duckdb.CatalogException:
        raise InputError(
            f"{results} is a database that nestflow didn't write. Set `results` to another file."
        ) from None
    if (found := found or 0) > (known := len(migrations())):
        raise InputError(
            f"{results} was written by a newer nestflow (format {found}; this one knows up to "
            f"{known}). Upgrade nestflow, or set `results` to another file."
        )
    return int(found)


def migrate(connection: Connection, found: int) -> None:
    """Bring the database in use from format `found` (0 if empty) to the latest, all or nothing."""
    pending = migrations()[found:]
    if not pending:
        return
    with transaction(connection):
        if not found:
            connection.execute("create table nestflow_format (format integer not null)")
        for number, migration in enumerate(pending, found + 1):
            connection.execute(migration)
            connection.execute("insert into nestflow_format values (?)", [number])
        comment(connection)


@cache
def dictionary() -> dict[str, dict[str, str]]:
    """Return the comments on "tables" and on "columns"."""
    text = files(__package__).joinpath("dictionary.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


def stored_tables() -> list[str]:
    """Return the tables that hold rows by the run that computed them."""
    names = ("unit_stats", "predictions", "bandwidths", "blends", "half_lives", "verdicts")
    return [f"{STORED}{name}" for name in (*names, "metrics", "effects", "calibration")]


def comment(connection: Connection) -> None:
    """Describe every table and column of the database in use."""
    tables, columns = dictionary()["tables"], dictionary()["columns"]
    comments = {}
    for table, kind, _, column, *_ in connection.execute(sql.load("results/columns")).fetchall():
        base = "runs" if table == "latest_run" else table.removeprefix("latest_")
        base = base.removeprefix(STORED)
        # An analyst may have added tables of their own.
        if base not in tables:
            continue
        name = sql.identifier(table)
        comments[kind, name] = tables.get(table, f"The rows behind the view {base}.")
        about = columns.get(f"{base}.{column}", columns.get(column))
        if about:
            comments["column", f"{name}.{sql.identifier(column)}"] = about
    each = (f"comment on {kind} {name} is {sql.literal(t)}" for (kind, name), t in comments.items())
    connection.execute(";".join(each))
