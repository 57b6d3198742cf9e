"""The staging database's tables, which are rebuilt whenever they don't suit the study."""

import duckdb

from nestflow.sql import identifier, literal
from nestflow.tasks.database import Connection
from nestflow.tasks.families import Binding
from nestflow.tasks.ingest.files import STAGING_VERSION
from nestflow.tasks.ingest.queries import run
from nestflow.tasks.study import Source, Study

_OPTIONAL = {
    "cohort": ("varchar", "'all'"),
    "label": ("varchar", "null"),
    "weight": ("double", "1"),
    "hits": ("double", "null"),
    "trials": ("double", "null"),
    "events": ("double", "null"),
    "multiplicity": ("double", "1"),
    "squares": ("double", "0"),
    "covariates": ("double[]", "null"),
    "groups": ("varchar[]", "null"),
    "controls": ("double[]", "null"),
    "factors": ("varchar[]", "null"),
    "side": ("varchar", "null"),
    "row_key": ("varchar", "null"),
}
"""The type of each optional column of `measurements`, and its value where it isn't stored."""


def stored_columns(settings: Source, family: Binding, has_sides: bool) -> list[str]:
    """Return the optional columns that a file read with these settings fills."""
    is_filled = {
        "cohort": settings.cohort,
        "label": settings.label,
        "weight": settings.weight or family.weight not in ("1", "weight"),
        **dict.fromkeys(family.tallies, True),
        "multiplicity": family.multiplicity != "1",
        "squares": family.squares != "0",
        "covariates": settings.covariates,
        "groups": settings.covariates,
        "controls": settings.controls,
        "factors": settings.factors,
        "side": has_sides,
        "row_key": settings.key,
    }
    return [column for column in _OPTIONAL if is_filled.get(column)]


def suits(connection: Connection, study: Study) -> bool:
    """Return whether the database has the study's tables. Call it outside a transaction."""
    try:
        return connection.execute("select version from staging_state").fetchall() == [
            (_version(study),)
        ]
    except (duckdb.CatalogException, duckdb.BinderException):
        return False


def rebuild(connection: Connection, study: Study) -> None:
    """Empty the database and make the tables that the study needs."""
    for kind in ("view", "table", "sequence"):
        query = f"select {kind}_name from duckdb_{kind}s() where database_name = current_database()"
        for (name,) in connection.execute(query).fetchall():
            connection.execute(f"drop {kind} {identifier(name)}")
    stored = _stored(study)
    run(
        connection,
        "schema",
        version=literal(_version(study)),
        stored=", ".join(f"{column} {_OPTIONAL[column][0]}" for column in stored),
        defaults=", ".join(
            f"{default}::{kind} as {column}"
            for column, (kind, default) in _OPTIONAL.items()
            if column not in stored
        ),
    )


def _stored(study: Study) -> list[str]:
    return stored_columns(study.source, study.binding, study.contrast is not None)


def _version(study: Study) -> str:
    return " ".join([str(STAGING_VERSION), *_stored(study)])
