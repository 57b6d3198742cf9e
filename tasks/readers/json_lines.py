"""JSON Lines: an object a line, a key a column."""

import json
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nestflow import sql
from nestflow.tasks.database import connect
from nestflow.tasks.errors import InputError
from nestflow.tasks.readers.table import Batches, Table, make_batch
from nestflow.tasks.readers.text import TextFile, chunks, without_marks


def is_json_lines(file: TextFile) -> bool:
    """Return whether a text is JSON Lines, refusing other JSON."""
    with file.open() as text:
        head = without_marks(text.read(4096)).lstrip()
    packed = "".join(head.split())
    if packed.startswith("[{") or head.startswith("{\n"):
        raise InputError("It is one JSON document. Save it as JSON Lines, with an object a line.")
    return packed.startswith('{"') or bool({".jsonl", ".ndjson"} & set(file.path.suffixes))


def open_json_lines(file: TextFile) -> Table:
    """Open a JSON Lines file. Its columns are the keys that any line has."""
    keys: dict[str, None] = {}
    with connect() as database:
        for lines in _lines(file):
            database.register("lines", lines)
            found = database.execute(sql.load("staging/read/json_keys")).fetchall()
            keys |= dict.fromkeys(key for (key,) in found)
    names = list(keys)

    def read(used: Collection[int]) -> Batches:
        pointers = ["/" + names[index].replace("~", "~0").replace("/", "~1") for index in used]
        query = sql.load("staging/read/json_cells", pointers=", ".join(map(sql.literal, pointers)))
        with connect() as database:
            for lines in _lines(file):
                database.register("lines", lines)
                rows = database.sql(query).to_arrow_table()
                cells = {i: pc.list_element(rows["cells"], at) for at, i in enumerate(used)}
                yield make_batch(cells, rows["line"].to_numpy(), rows["fault"])

    form = f"{file.encoding} JSON Lines"
    return Table(names, form, read, has_native_numbers=True, warnings=list(file.warnings))


def _lines(file: TextFile) -> Iterator[pa.Table]:
    done = 0
    with file.open() as text:
        for chunk in map(without_marks, chunks(text, 8)):
            lines = pc.split_pattern(pa.array([chunk.removesuffix("\n")]), "\n").flatten()
            if not chunk.endswith("\n"):
                _require_whole(lines[-1].as_py(), done + len(lines))
            yield pa.table({"text": lines, "line": np.arange(len(lines)) + done + 1})
            done += len(lines)


def _require_whole(last: str, line: int) -> None:
    try:
        json.loads(last.strip() or "{}")
    except (ValueError, RecursionError):
        raise InputError(
            f"The last line ({line:,}) stops short, so the file looks half written. "
            "Complete or remove that line."
        ) from None
