"""Warnings about one file's rows, where its family's columns may have been misunderstood."""

import json
import re
from collections.abc import Iterator
from contextlib import closing

import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.database import Connection
from nestflow.tasks.ingest.files import Input
from nestflow.tasks.ingest.layout import Layout
from nestflow.tasks.ingest.queries import fetch
from nestflow.tasks.phrases import counted, printable, quoted

_SAMPLE_ROWS = 50_000
_COUNT_NAME = re.compile(r"count|freq|vote|tally", re.IGNORECASE)
_MOST = 0.8


def second_look(
    connection: Connection, load_id: int, file: Input, layout: Layout, n_rows: int
) -> Iterator[str]:
    """Yield the warnings of the checks that the file's family asks for."""
    settings, checks = file.settings, file.family.checks
    if file.role != "source" or layout.spread or not n_rows:
        return
    if "subtotal_rows" in checks:
        yield from _subtotal_rows(connection, load_id, layout, n_rows, bool(file.family.tallies))
    if settings.weight is None and settings.count is None:
        return
    sample = {"load_id": load_id, "one_in": max(1, n_rows // _SAMPLE_ROWS)}
    [seen] = fetch(connection, "checks/weights", sample).to_pylist()
    is_named_count = _COUNT_NAME.search(str(settings.weight))
    is_frequencies = seen["has_several_rows"] and (seen["is_discrete"] or is_named_count)
    if "weights_like_counts" in checks and seen["has_whole_weights"] and is_frequencies:
        yield (
            f"The weights in {quoted(str(settings.weight))} look like counts. If each says how "
            "often its value occurred, as votes do, use `count` in place of `weight`. If each "
            "value is an average of that many, `weight` is right."
        )
    if "counted_means" in checks and seen["has_counts"] and not is_frequencies:
        yield (
            "`count` repeats each value exactly, but these values look like averages. If they "
            "are, add `standard_deviation`, or use `weight` in place of `count`."
        )


def _subtotal_rows(
    connection: Connection, load_id: int, layout: Layout, n_rows: int, has_tallies: bool
) -> Iterator[str]:
    # A sample comes first. Plain values seldom have subtotals, so the file's start will do there.
    whole = {"load_id": load_id, "one_in": 1, "last_line": 2**62}
    sample = {"one_in": n_rows // _SAMPLE_ROWS} if has_tallies else {"last_line": _SAMPLE_ROWS}
    for values in (whole | sample, whole) if n_rows > 2 * _SAMPLE_ROWS else (whole,):
        cases = fetch(connection, "checks/subtotals", values)
        found = cases.filter(cases["adds_up"])
        # A single sum is evidence only where the trials or exposures add up too.
        enough = 1 if pc.any(found["has_sizes"]).as_py() else 4
        if len(found) < max(enough, _MOST * len(cases)):
            return
    first = found.slice(0, 1).to_pylist()[0]
    mark = _common_mark(layout, found["line"]) or 'column = ["TOT"]'
    yield (
        f"The sum of a unit's other rows is repeated as a row of its own in "
        f"{counted(len(found), 'case')}, first for {quoted(first['unit'])} on line "
        f"{first['line']:,}, so all of it counts twice. Leave such subtotal rows out, as with "
        f"exclude = {{ {mark} }}."
    )


def _common_mark(layout: Layout, lines: pa.ChunkedArray) -> str | None:
    """Return the column and the few values that mark these lines and hardly any others."""
    names = layout.table.names
    unused = [index for index, name in enumerate(names) if name and index not in layout.used]
    if not unused:
        return None
    with closing(layout.table.read(unused)) as batches:
        batch = next(batches)
    marked = batch.filter(pc.is_in(batch["line"], lines.combine_chunks()))
    for index in unused:
        values = pc.unique(marked[str(index)].fill_null(""))
        n_alike = pc.sum(pc.is_in(batch[str(index)].fill_null(""), values)).as_py()
        if 0 < len(values) <= 4 and n_alike < 2 * len(marked):
            name = (
                names[index]
                if re.fullmatch(r"[\w-]+", names[index], re.ASCII)
                else json.dumps(names[index], ensure_ascii=False)
            )
            return printable(
                f"{name} = {json.dumps(sorted(values.to_pylist()), ensure_ascii=False)}"
            )
    return None
