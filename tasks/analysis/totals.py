"""Running totals by unit, kept between runs so that a new file costs only its own rows.

They are one Parquet file, named after the input files that it covers. It is carried on where those
are the first of today's in order of name, and otherwise made anew.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from itertools import accumulate
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from nestflow import sql
from nestflow.tasks.analysis.columns import one_thread
from nestflow.tasks.analysis.replicates import has_plain_rows, stats_query
from nestflow.tasks.database import Connection, registered
from nestflow.tasks.ingest import Ingested, Load
from nestflow.tasks.study import Study
from nestflow.tasks.versions import pipeline_version

_BATCH_ROWS = 500_000
_EMPTY = """create or replace temp table totals (
    cohort varchar, unit varchar, centre double, n_replicates bigint, events double,
    total_weight double, shift double, squares double, period bigint, label varchar
)"""


def can_be_kept(study: Study, ingested: Ingested) -> bool:
    """Tell whether there are several files, whose statistics add up to those of the final fit."""
    return (
        len(ingested.loads) > 1
        and ingested.recipe is not None
        and not (study.model.window or study.model.half_life or study.contrast)
        and not study.binding.may_be_infinite
    )


def carry_on(connection: Connection, study: Study, ingested: Ingested, folder: Path) -> None:
    """Make the temporary table `totals`, reading only the files that the kept one lacks."""
    loads = sorted(ingested.loads, key=_in_order_of_name)
    contents = dict(connection.execute("select load_id, fingerprint from staging.files").fetchall())
    start = repr((pipeline_version(), ingested.recipe))
    names = accumulate(
        (contents[load.load_id] for load in loads), _chain, initial=_chain("", start)
    )
    paths = [folder / f"totals-{name}.parquet" for name in names]
    n_kept = _restore(connection, paths)
    is_plain = has_plain_rows(study)
    order = "" if is_plain else "order by all"
    for batch in _batches(loads[n_kept:]):
        ids = [load.load_id for load in batch]
        connection.execute(sql.load("statistics/totals/1_new_rows", load_ids=str(ids), order=order))
        stats = stats_query(study, "new_rows", "cohort, unit, place")
        with nullcontext() if is_plain else one_thread(connection):
            connection.execute(f"create or replace temp table new_stats as {stats}")
        connection.execute(sql.load("statistics/totals/2_totals"))
    if n_kept < len(loads):
        for stale in folder.glob("totals-*"):
            stale.unlink()
        partial = paths[-1].with_suffix(".partial")
        table = connection.sql("from totals").to_arrow_table()
        pq.write_table(table, partial, use_dictionary=False, write_page_checksum=True)
        partial.replace(paths[-1])


def _restore(connection: Connection, paths: Sequence[Path]) -> int:
    """Fill `totals` from the kept file, and return how many input files that covers."""
    connection.execute(_EMPTY)
    for count, path in enumerate(paths):
        if path.exists():
            # A damaged file is made anew, like one that is missing.
            with suppress(pa.ArrowException, OSError):
                kept = pq.read_table(path, page_checksum_verification=True)
                with registered(connection, kept=kept):
                    connection.execute("insert into totals by name from kept")
                return count
    return 0


def _in_order_of_name(load: Load) -> tuple[list[str | int], Path]:
    """Put day-9 before day-10, so that the newest file comes last."""
    parts = re.split(r"([0-9]+)", str(load.path))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], load.path


def _chain(before: str, content: str) -> str:
    return hashlib.sha256(f"{before} {content}".encode()).hexdigest()


def _batches(loads: Sequence[Load]) -> Iterator[Sequence[Load]]:
    """Bound the memory that a first run takes. The totals don't depend on the batches."""
    start = rows = 0
    for stop, load in enumerate(loads, 1):
        rows += load.rows_loaded
        if rows >= _BATCH_ROWS or stop == len(loads):
            yield loads[start:stop]
            start, rows = stop, 0
