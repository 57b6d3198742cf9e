"""One file into the staging tables, a batch at a time."""

from collections import Counter
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.database import ROW_GROUP, Connection, registered
from nestflow.tasks.ingest.cells import Contents
from nestflow.tasks.ingest.conversion import EMPTY, EXCLUDED, MISSING, Conversion
from nestflow.tasks.ingest.decimals import find_decimal_mark
from nestflow.tasks.ingest.files import Input
from nestflow.tasks.ingest.layout import Layout, wanted_by
from nestflow.tasks.ingest.plausibility import odd_cells, undeclared_codes
from nestflow.tasks.ingest.queries import append, fetch, run
from nestflow.tasks.ingest.second_look import second_look
from nestflow.tasks.ingest.times import read_times
from nestflow.tasks.phrases import counted
from nestflow.tasks.readers.cells import NUMERIC
from nestflow.tasks.readers.table import Batches

_GROUPS_A_BATCH = 4
_BATCH_BYTES = 2**27
_MANY = 0.2
_NO_NUMBERS = "the column holds no numbers (list it under `ignore`)"


def load_file(connection: Connection, file: Input, has_sides: bool = False) -> None:
    """Read a file and record it in `files`, with each row's side if it is for a contrast."""
    with file.reading():
        _Loader(connection, file, has_sides).load()


class _Loader:
    def __init__(self, connection: Connection, file: Input, has_sides: bool) -> None:
        file = replace(file, family=file.family.form_for(file.settings.given))
        self.connection, self.file = connection, file
        self.table = file.open(wanted_by(file.settings, file.family))
        self.layout = Layout(self.table, file.settings, file.family)
        self.decimal: str | None = file.settings.decimal
        self.side = ("group" if file.settings.group else "replicate") if has_sides else None
        self.contents = Contents(file.settings, file.family)
        self.counts: Counter[str] = Counter()
        ids = "select nextval('load_ids'), (select coalesce(max(time_id) + 1, 0) from times)"
        [(self.load_id, self.next_time_id)] = connection.execute(ids).fetchall()

    def load(self) -> None:
        connection, file, warnings = self.connection, self.file, self.table.warnings
        run(connection, "load/1_macros")
        with closing(self._prepared()) as batches, ThreadPoolExecutor(1) as reader:
            # The next batch is parsed while DuckDB converts this one.
            coming = reader.submit(next, batches, None)
            while prepared := coming.result():
                coming = reader.submit(next, batches, None)
                self._stage(*prepared)
        if skipped := self.table.skipped:
            self._leave_out("note", pa.Table.from_pylist([line._asdict() for line in skipped]))
        if file.settings.has_time:
            self.counts["staged"] -= read_times(connection, self.load_id, file.settings, warnings)
        warnings += undeclared_codes(connection, self.load_id, file)
        warnings += second_look(connection, self.load_id, file, self.layout, self.counts["staged"])
        warnings += self.contents.notes()
        for place, (_, doubt) in enumerate(file.family.doubts):
            if (count := self.counts[f"doubt_{place}"]) > _MANY * self.counts["staged"]:
                warnings.append(f"In {counted(count, 'row')} {doubt}.")
        if empty := self.counts[EMPTY]:
            warnings.append(f"{counted(empty, 'row')} with {file.family.is_empty} added nothing.")
        if not self.counts["read"]:
            warnings.append("It has no rows below its header.")
        record = {
            "fingerprint": file.fingerprint,
            "role": file.role,
            "path": file.address,
            "sha256": file.sha256,
            "form": self.table.form + (", decimal commas" if self.decimal == "," else ""),
            "is_keyed_by_time": self.layout.is_keyed_by_time,
            "rows_staged": self.counts["staged"],
            "rows_missing": self.counts[MISSING] + empty,
            "warnings": list(dict.fromkeys(warnings)),
        }
        append(connection, "files", self.load_id, pa.Table.from_pylist([record]))

    def _prepared(self) -> Generator[tuple[pa.Table, pa.Table, pa.Table | None], None, None]:
        """Yield each batch as read, as a row a measurement, and its distinct times."""
        with closing(self.table.read(self.layout.used)) as batches:
            for batch in _regrouped(batches, len(self.layout.spread)):
                cells, times = self.layout.to_long(batch).combine_chunks(), None
                if "time" in cells.column_names:
                    coded = pc.dictionary_encode(cells["time"].combine_chunks())
                    ids = np.arange(len(coded.dictionary)) + self.next_time_id
                    times = pa.table({"time_id": ids, "text": coded.dictionary})
                    cells = cells.append_column("time_id", pa.array(ids[coded.indices.to_numpy()]))
                    self.next_time_id += len(ids)
                yield batch, cells, times

    def _stage(self, batch: pa.Table, cells: pa.Table, times: pa.Table | None) -> None:
        self.counts["read"] += len(cells)
        self.table.warnings += odd_cells(cells, self.file.settings)
        readable = self.contents.readable(cells)
        rows = self._convert(readable)
        # Flags are rare and slow to look for, so only a batch with faults is searched.
        if _has_rejects(rows) and (plain := self.contents.without_flags(readable)):
            rows = self._convert(plain)
        if rows["reason"].null_count < len(rows):
            self._account(batch, cells, rows)
            rows = rows.filter(pc.is_null(rows["reason"]))
            if times is not None:
                times = times.filter(pc.is_in(times["time_id"], pc.unique(rows["time_id"])))
        self.counts["staged"] += len(rows)
        self.contents.count_gaps(rows)
        doubts = [name for name in rows.column_names if name.startswith("doubt_")]
        self.counts.update({name: pc.sum(rows[name], min_count=0).as_py() for name in doubts})
        rows = rows.drop_columns(["position", "reason", *doubts])
        append(self.connection, "measurements", self.load_id, rows)
        if times is not None:
            append(self.connection, "times", self.load_id, times)

    def _convert(self, cells: pa.Table) -> pa.Table:
        settings, family = self.file.settings, self.file.family
        conversion = Conversion(
            settings, family, cells, self.layout.key_roles, self.contents.labels, self.side
        )
        if self.decimal is None:
            sound = cells.filter(pc.is_null(cells["fault"])) if _has_faults(cells) else cells
            whole = [role for role in conversion.measures if role in (*family.tallies, "count")]
            is_grouped = whole == conversion.measures or any(
                pc.any(pc.match_substring(sound[role], ",")).as_py() for role in whole
            )
            self.decimal = find_decimal_mark(sound, conversion.numeric, self.table, is_grouped)
        macro = "point_number"
        if self.decimal == ",":
            macro = "native_or_comma_number" if self.table.has_native_numbers else "comma_number"
        texts = cells.rename_columns({role: f"{role}_text" for role in conversion.numeric})
        pieces = pa.Table.from_batches(texts.to_batches(ROW_GROUP))
        with registered(self.connection, cells=pieces):
            return fetch(self.connection, "load/2_convert", **conversion.fragments(macro))

    def _account(self, batch: pa.Table, cells: pa.Table, rows: pa.Table) -> None:
        """Count the rows that add nothing, and list the others that have a reason."""
        good = rows["position"].filter(pc.is_null(rows["reason"])).to_numpy()
        rows = rows.filter(pc.is_valid(rows["reason"]))
        for reason in (MISSING, EMPTY):
            others = rows.filter(pc.not_equal(rows["reason"], reason))
            self.counts[reason] += len(rows) - len(others)
            rows = others
        if not len(rows):
            return
        texts = self.layout.texts(batch, cells, rows["position"])
        is_excluded = pc.starts_with(rows["reason"], EXCLUDED).to_numpy()
        positions = rows["position"].to_numpy()[~is_excluded]
        rows = rows.select(["line", "reason"]).append_column("text", texts)
        self._leave_out("note", rows.filter(is_excluded))
        rows = rows.filter(~is_excluded)
        if self.layout.spread and len(rows):
            # A wide batch is stacked column by column.
            is_number = pc.match_substring_regex(cells["value"].take(positions), NUMERIC).to_numpy()
            is_words = ~is_number & ~np.isin(positions // len(batch), good // len(batch))
            words = rows.filter(is_words)
            self._leave_out(
                "note", words.set_column(1, "reason", pa.repeat(_NO_NUMBERS, len(words)))
            )
            rows = rows.filter(~is_words)
        self._leave_out("fault", rows)

    def _leave_out(self, kind: str, rows: pa.Table) -> None:
        rows = rows.append_column("kind", pa.repeat(kind, len(rows)))
        rows = rows.append_column("is_late", pa.repeat(False, len(rows)))
        append(self.connection, "left_out", self.load_id, rows)


def _has_rejects(rows: pa.Table) -> bool:
    reasons = rows["reason"].drop_null()
    return bool(len(reasons)) and not pc.all(pc.equal(reasons, MISSING)).as_py()


def _has_faults(cells: pa.Table) -> bool:
    return cells["fault"].null_count < len(cells)


def _regrouped(batches: Batches, measurements_a_row: int) -> Iterator[pa.Table]:
    """Join and cut batches to whole row groups, which DuckDB writes fastest."""
    size = max(1, _GROUPS_A_BATCH * ROW_GROUP // max(1, measurements_a_row))
    held: list[pa.Table] = []
    for batch in batches:
        rest = pa.concat_tables([*held, batch])
        while len(rest) >= size or rest.nbytes > _BATCH_BYTES:
            yield rest.slice(0, size)
            rest = rest.slice(min(size, len(rest)))
        held = [rest] if len(rest) else []
    yield from held
