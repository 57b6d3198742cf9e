"""CSV and its relatives. Arrow splits the rows; only those of the wrong width visit Python."""

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import counted
from nestflow.tasks.readers.dialect import DELIMITERS, Dialect, sniff, unescaped
from nestflow.tasks.readers.header import extent
from nestflow.tasks.readers.levels import one_block
from nestflow.tasks.readers.limits import MAX_LINE_BYTES
from nestflow.tasks.readers.sections import CUT_SHORT, FirstTable
from nestflow.tasks.readers.table import Batches, Table, Wanted, make_batch
from nestflow.tasks.readers.text import TextFile, chunks, without_marks
from nestflow.tasks.study import InputFile

_TOO_MANY = "the row has more cells than the header (is a delimiter in a cell unquoted?)"
_TOO_FEW = "the row has fewer cells than the header"


def open_delimited(file: TextFile, settings: InputFile, wanted: Wanted) -> Table:
    """Open a delimited text file."""
    dialect = sniff(file, settings, wanted)

    def read(_used: Collection[int]) -> Batches:
        parser = _Parser(dialect, dialect.drops_empty_cells or wanted.is_wide, table.warnings)
        yield from FirstTable(table, dialect.titles).rows(parser.batches(file))

    marks = DELIMITERS.get(dialect.delimiter, dialect.delimiter)
    form = f"{file.encoding} text with {marks}, data from line {dialect.skip + 1}"
    table = Table(dialect.names, form, read, dialect.delimiter, warnings=list(file.warnings))
    if dialect.has_row_names:
        table.form += ", row names in column 1"
        # R's files are read by position or as wide. By name, a shift could be a stray last cell.
        if wanted.count_in(dialect.names[1:2]):
            table.warnings.append(
                "The header is one cell short, as R writes it, so the first column was taken for "
                "row names. If it is another column that lacks a name, add that name."
            )
    return one_block(table, dialect.heading, settings, wanted)


@dataclass
class _Parser:
    dialect: Dialect
    pads_short_rows: bool
    warnings: list[str]
    padded_lines: list[int] = field(default_factory=list)
    is_past_limit: bool = False

    def batches(self, file: TextFile) -> Batches:
        line = self.dialect.skip + 1
        with file.open() as text:
            list(islice(text, self.dialect.skip))
            # Each column has a cost in each chunk, so wide tables take larger ones.
            for chunk in chunks(text, min(32, 1 + self.dialect.width // 200)):
                batch, line = self._parse(self._completed(chunk, text), line)
                yield batch
        if self.padded_lines:
            self.warnings.append(
                f"{counted(len(self.padded_lines), 'row')} had fewer cells than the header, first "
                f"on line {self.padded_lines[0]:,}. The cells they lack were taken as empty."
            )

    def _completed(self, chunk: str, text: IO[str]) -> str:
        """Extend a chunk that ends inside a quoted cell, and remove what Arrow would misread."""
        if self.dialect.has_row_names:
            chunk = unescaped(chunk)
        pieces, added = [chunk], 0
        if '"' in chunk and chunk.count('"') % 2:
            for line in text:
                pieces.append(line)
                added += len(line)
                if line.count('"') % 2 or added > MAX_LINE_BYTES:
                    break
        self.is_past_limit = added > MAX_LINE_BYTES
        chunk = without_marks("".join(pieces))
        mark = self.dialect.delimiter
        if mark == " ":
            return re.sub(r'("[^"]*")|(?m:^ +| +$)|( ) +', r"\1\2", chunk)
        if self.dialect.pads_quotes:
            return re.sub(rf'(?m)(^|{re.escape(mark)}) *("(?:[^"]|"")*") *', r"\1\2", chunk)
        return chunk

    def _parse(self, chunk: str, first_line: int) -> tuple[pa.Table, int]:
        """Return a chunk's rows, and the number of the line after it."""
        is_ended, has_quotes = chunk.endswith("\n"), '"' in chunk
        # A blank line is added as a last row. An unclosed quote would swallow it.
        ending = ("" if is_ended else "\n") + ("\n" if has_quotes else "")
        cells, odd = self._split((chunk + ending).encode(), has_quotes)
        count = len(cells) + len(odd)
        is_regular = np.ones(count, bool)
        is_regular[[row.number - 1 for row in odd]] = False
        heights = np.ones(count, np.int64)
        if has_quotes and chunk.count("\n") + len(ending) > count:
            heights[is_regular] += sum(_count(column, "\n") for column in cells.columns)
            heights[~is_regular] += np.array([row.text.count("\n") for row in odd], np.int64)
        lines = first_line + np.cumsum(heights) - heights
        if has_quotes and not (is_regular[-1] and heights[-1] == 1):
            if self.is_past_limit:
                raise InputError(
                    f"The quoted cell on line {lines[-1]:,} is longer than the limit of "
                    f"{MAX_LINE_BYTES >> 20} MiB. Shorten it, or remove its quote if that is stray."
                )
            raise InputError(
                f"The quote that opens on line {lines[-1]:,} never closes, so the file may be "
                "half written. Close or remove the quote."
            )
        self._note_swallowed_rows(cells, lines[is_regular], heights[is_regular])
        batch = self._regular(cells, lines[is_regular])
        if odd:
            cut_line = 0 if is_ended else lines[-1 - has_quotes]
            others = self._irregular([row.text for row in odd], lines[~is_regular], cut_line)
            batch = pa.concat_tables([batch, others]).sort_by("line")
        return batch.slice(0, count - has_quotes), int(lines[-1] + heights[-1]) - has_quotes

    def _split(self, data: bytes, has_quotes: bool) -> tuple[pa.Table, list[Any]]:
        names = [str(index) for index in range(self.dialect.width)]
        odd: list[Any] = []

        def set_aside(row: Any) -> str:
            odd.append(row)
            return "skip"

        # Arrow numbers the rows that it sets aside only when it reads on one thread.
        cells = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(
                delimiter=self.dialect.delimiter,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
        return cells, odd

    def _regular(self, cells: pa.Table, lines: np.ndarray) -> pa.Table:
        allowed = len(self.dialect.names)
        columns, faults = dict(enumerate(cells.columns[:allowed])), None
        if extra := cells.columns[allowed:]:
            overflow = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*extra, ""))
            overflows = pc.not_equal(overflow, "")
            faults = pc.if_else(overflows, _TOO_MANY, None)
            last = columns[allowed - 1]
            whole = pc.binary_join_element_wise(last, *extra, self.dialect.delimiter)
            columns[allowed - 1] = pc.if_else(overflows, whole, last)
        return make_batch(columns, lines, faults)

    def _irregular(self, texts: list[str], lines: np.ndarray, cut_line: int) -> pa.Table:
        allowed, needed = len(self.dialect.names), extent(self.dialect.names)
        rows, faults = [], []
        for text, line in zip(texts, lines, strict=True):
            try:
                row = next(csv.reader([text], delimiter=self.dialect.delimiter), [])
            except csv.Error:
                row = text.split(self.dialect.delimiter)
            fault = None
            if "".join(row[allowed:]).strip():
                row[allowed - 1 :] = [self.dialect.delimiter.join(row[allowed - 1 :])]
                fault = _TOO_MANY
            elif len(row) < needed:
                if line == cut_line and not self.dialect.drops_empty_cells:
                    fault = CUT_SHORT
                elif self.pads_short_rows and len(row) > 1:
                    self.padded_lines.append(line)
                else:
                    fault = _TOO_FEW
            rows.append([*row, *[None] * allowed][:allowed])
            faults.append(fault)
        columns = {
            i: pa.array(cells, pa.string()) for i, cells in enumerate(zip(*rows, strict=True))
        }
        return make_batch(columns, lines, pa.array(faults, pa.string()))

    def _note_swallowed_rows(self, cells: pa.Table, lines: np.ndarray, heights: np.ndarray) -> None:
        """Warn of a quoted cell that spans lines and looks like rows, as two stray quotes make."""
        tall = np.flatnonzero(heights > 1)
        if not len(tall):
            return
        for column in cells.take(tall).columns:
            marks, breaks = _count(column, self.dialect.delimiter), _count(column, "\n")
            like_rows = (breaks > 0) & (marks >= breaks * (len(self.dialect.names) - 1))
            if like_rows.any():
                self.warnings.append(
                    f"A quoted cell on line {lines[tall[like_rows][0]]:,} runs over several lines "
                    "that look like rows. If they are, remove the stray quotes."
                )


def _count(column: pa.ChunkedArray, mark: str) -> np.ndarray:
    return pc.count_substring(column, mark).to_numpy()
