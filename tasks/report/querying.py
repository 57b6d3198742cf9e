"""A user's query on the results, as a table, CSV or JSON."""

import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import duckdb

from nestflow.tasks.database import is_damaged
from nestflow.tasks.errors import InputError
from nestflow.tasks.report.csv_output import write_csv
from nestflow.tasks.report.layout import text_table
from nestflow.tasks.results.reading import open_results, unreadable
from nestflow.tasks.study import Study
from nestflow.tasks.study.protection import input_files, is_among

Rows = Iterator[Sequence[Any]]
_TABLE_ROWS = 1000
_COPY_TARGET = re.compile(r"""(?i)\bto\s*(?:(['"])((?:(?!\1).|\1\1)*)\1|\s([\w.]+))""")
_UNESCAPED_CONTROLS = re.compile(r"[\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def refuse_overwriting(study: Study, query: str) -> None:
    """Refuse a COPY onto the study's own files, which a read-only database doesn't prevent."""
    own = [study.results, *input_files(study)]
    for _, in_quotes, bare in _COPY_TARGET.findall(query):
        target = Path(bare or in_quotes.replace("''", "'")).expanduser()
        if is_among(target, own):
            raise InputError(f"The query would overwrite {target}. Copy to another file.")


def write_query(results: Path, query: str, form: str, out: TextIO) -> None:
    """Run `query` on the results, read-only, and write its rows in one of `FORMATS`."""
    with open_results(results) as connection:
        try:
            cursor = connection.execute(query)
            if cursor is None or not cursor.description:
                raise InputError('The query is empty. Try "select * from latest_predictions".')
            names = [column[0] for column in cursor.description]
            FORMATS[form](names, chain.from_iterable(iter(lambda: cursor.fetchmany(5000), [])), out)
        except duckdb.Error as error:
            is_users = isinstance(error, duckdb.ProgrammingError | duckdb.DataError)
            if not is_users and is_damaged(results):
                raise unreadable(results) from None
            raise InputError(
                f"The query failed. {error}\n"
                'The results are read-only; "show tables" lists them and "describe NAME" a table.'
            ) from None


def _write_table(names: list[str], rows: Rows, out: TextIO) -> None:
    shown = list(islice(rows, _TABLE_ROWS))
    text_columns = {
        index
        for index in range(len(names))
        if any(not isinstance(row[index], int | float | Decimal | None) for row in shown)
    }
    cells = [[_show(value) for value in row] for row in shown]
    print(text_table(names, cells, text_columns), file=out)
    if more := sum(1 for _ in rows):
        print(f"... and {more:,} more. Use --format csv for every row.", file=out)


def _show(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1e5 else f"{value:.12g}"
    return "NULL" if value is None else str(value)


def _write_json(names: list[str], rows: Rows, out: TextIO) -> None:
    if len(set(names)) < len(names):
        raise InputError("Two columns have one name, which JSON can't hold. Rename one with AS.")
    out.write("[")
    for index, row in enumerate(rows):
        record = dict(zip(names, map(_plain, row), strict=True))
        text = json.dumps(record, default=str, ensure_ascii=False)
        text = _UNESCAPED_CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
        out.write(("," if index else "") + "\n" + text)
    out.write("\n]\n")


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


FORMATS: dict[str, Callable[[list[str], Rows, TextIO], None]] = {
    "table": _write_table,
    "csv": write_csv,
    "json": _write_json,
}
