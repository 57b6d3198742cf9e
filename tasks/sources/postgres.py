"""A PostgreSQL table or query, streamed into a local copy within one read-only transaction."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv, parquet

from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.phrases import listed, printable, quoted
from nestflow.tasks.sources.downloads import Downloads, Located, SourceUnavailable, driver
from nestflow.tasks.sources.secrets import conceal, reveal, shown

Chooser = Callable[[Sequence[str]], Sequence[int]]
"""From the names of all the columns to the positions of those to copy."""

_BATCH_BYTES = 2**23
# With these a server that has vanished is noticed within two minutes.
_DEFAULTS = {
    "connect_timeout": 30,
    "keepalives_idle": 60,
    "keepalives_interval": 10,
    "keepalives_count": 5,
    "application_name": "nestflow",
}
# The same rows give the same text, in the same order, whatever the server's own settings.
_SETTINGS = (
    "set local datestyle = iso; set local extra_float_digits = 3; "
    "set local max_parallel_workers_per_gather = 0; set local bytea_output = hex; "
    "set local synchronize_seqscans = off; set local lock_timeout = '2min'"
)
_CASTS = {16: "{}::text", 790: "{}::numeric", 1186: "extract(epoch from {})::float8"}
"""By type id: a boolean would come as t or f, money with its symbol, and an interval in words."""
_TIMESTAMPTZ = 1184
_REFUSALS = {
    "password|authentication": "refused the user or password. Check them in `url`",
    "database .* does not exist": "has no such database. Check its name in `url`",
    "does not exist|pg_hba|permission denied|not permitted": "doesn't let this user in from here",
    "certificate|support SSL": "offers no secure connection of the kind that `url` asks for",
}
_MALFORMED = (
    "is no PostgreSQL address. Write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
    "and in the password @ as %40 and / as %2F."
)


def fetch_rows(
    url: str,
    table: str | None,
    query: str | None,
    choose: Chooser,
    downloads: Downloads,
    warnings: list[str],
) -> Located:
    """Return a copy of the rows as they are at one moment, every cell as text."""
    psycopg, name = driver("psycopg", "postgres"), printable(shown(url))

    def write(path: Path) -> None:
        with closing(_connect(psycopg, reveal(url), name)) as connection:
            connection.read_only = True
            try:
                connection.execute(_SETTINGS)
                rows = _relation(connection, table) if table else _subquery(reveal(query or ""))
                if zoned := _copy(connection, rows, choose, path):
                    warnings.extend(_unchosen_zone(connection, zoned))
            except psycopg.Error as error:
                raise _explained(psycopg, error, name, f"{url} {query}") from None

    what = (table or "query").replace("/", "_")
    form = f"table {quoted(table)} of PostgreSQL" if table else "a PostgreSQL query"
    return Located(downloads.fetch(what, write), f"{name}/{printable(what)}", form, downloads)


def _connect(psycopg: Any, url: str, name: str) -> Any:
    """Connect. The driver's messages may quote part of the password, so none is passed on."""
    url = re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", url)
    try:
        given = psycopg.conninfo.conninfo_to_dict(url)
        ports = str(given.get("port", ""))
        if "@" in str(given.get("host", ""))[1:] or not re.fullmatch(r"[\d,]*", ports):
            raise ValueError
        return psycopg.connect(**{**_DEFAULTS, **given, "client_encoding": "utf8"})
    except (psycopg.ProgrammingError, ValueError):
        raise InputError(f"`url`, {name}, {_MALFORMED}") from None
    except psycopg.Error as error:
        for words, refusal in _REFUSALS.items():
            if re.search(words, str(error)):
                raise InputError(f"The PostgreSQL server at {name} {refusal}.") from None
        raise SourceUnavailable(
            f"The PostgreSQL server at {name} can't be reached, or takes no connections now. "
            "Check its host and port, and run again once it answers."
        ) from None


def _relation(connection: Any, table: str) -> str:
    """Return the table or view that a name stands for, as PostgreSQL quotes it."""
    found = connection.execute(
        "select c.oid::regclass::text, n.nspname, c.relname, pg_table_is_visible(c.oid) "
        "from pg_class c join pg_namespace n on n.oid = c.relnamespace "
        "where c.relkind in ('r', 'p', 'v', 'm', 'f') and n.nspname !~ '^(pg_|information_schema)'"
    ).fetchall()
    relations = {f"{schema}.{name}": quoted_name for quoted_name, schema, name, _ in found}
    relations |= {name: quoted_name for quoted_name, _, name, is_visible in found if is_visible}
    relations |= {quoted_name: quoted_name for quoted_name, *_ in found}
    if relation := relations.get(table) or relations.get(table.lower()):
        return str(relation)
    names = sorted(quoted_name for quoted_name, *_ in found)
    advice = printable(suggest(table, names)) or f" The database holds {listed(names) or 'none'}."
    raise InputError(f"There is no table {quoted(table)} for `table`.{advice}")


def _subquery(query: str) -> str:
    # On lines of their own, so that a closing comment can't swallow the bracket.
    return "(\n" + query.rstrip("; \t\r\n") + "\n)"


def _copy(connection: Any, rows: str, choose: Chooser, path: Path) -> list[str]:
    """Write the chosen columns, and return the names of those that depend on the time zone."""
    # A prepared statement is a single one, so none can follow it to end the read-only transaction.
    columns = connection.execute(f"select * from {rows} as q where false", prepare=True).description
    if not columns:
        raise InputError("The query gives no columns.")
    chosen = choose([column.name for column in columns])
    aliases = ", ".join(f"c{index}" for index in range(len(columns)))
    cells = ", ".join(_CASTS.get(columns[i].type_code, "{}").format(f"c{i}") for i in chosen)
    statement = f"copy (select {cells} from {rows} as q ({aliases})) to stdout (format csv)"
    schema = pa.schema([(columns[index].name, pa.string()) for index in chosen])
    with connection.cursor().copy(statement) as lines, parquet.ParquetWriter(path, schema) as out:
        for batch in _batches(lines):
            out.write_table(_parsed(batch, schema))
    return [columns[index].name for index in chosen if columns[index].type_code == _TIMESTAMPTZ]


def _unchosen_zone(connection: Any, columns: list[str]) -> Iterator[str]:
    """Name the zone that decides which day an instant is in, unless the user chose it."""
    query = "select setting from pg_settings where name = 'TimeZone' and source <> 'client'"
    for (zone,) in connection.execute(query):
        yield (
            f"The times in {listed(columns)} were read in the server's time zone, {quoted(zone)}. "
            "To confirm or change that, set PGTZ, or add ?options=-cTimeZone%3DZONE to `url`."
        )


def _batches(lines: Iterable[bytes]) -> Iterator[bytearray]:
    """Join the rows, which the server sends one at a time."""
    batch = bytearray()
    for line in lines:
        batch += line
        if len(batch) >= _BATCH_BYTES:
            yield batch
            batch = bytearray()
    if batch:
        yield batch


def _parsed(batch: bytearray, schema: pa.Schema) -> pa.Table:
    names = [str(index) for index in range(len(schema))]
    table = csv.read_csv(
        io.BytesIO(batch),
        csv.ReadOptions(column_names=names, block_size=len(batch) + 1, use_threads=False),
        csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    return table.rename_columns(schema.names)


def _explained(psycopg: Any, error: Any, name: str, written: str) -> InputError:
    cause = printable(conceal(error.diag.message_primary or "the connection was cut", written))
    # These are the faults of the moment: a lost connection, a lock, a conflict or a shutdown.
    if isinstance(error, psycopg.OperationalError) and not (error.sqlstate or "").startswith("54"):
        return SourceUnavailable(f"Reading from {name} broke off: {cause}. Run again later.")
    return InputError(
        f"PostgreSQL refused to give the rows: {cause}. Check `table` or `query`, which has to "
        "be one statement that only reads, and this user's rights."
    )
