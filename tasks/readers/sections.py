"""Where the first table of a sheet or text file ends, and which of its lines aren't data.

Arrow picks out the few rows that might be headings or notes, and only those are looked at singly.
"""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.errors import InputError
from nestflow.tasks.phrases import quoted
from nestflow.tasks.readers.cells import MISSING_WORDS, NUMERIC, TOTAL
from nestflow.tasks.readers.header import has_number
from nestflow.tasks.readers.table import Batches, Skipped, Table, cell_columns, row_texts

CUT_SHORT = "the line is cut short"
_HELD_BACK = 50
"""Rows kept for the next batch, so that no heading or footer is judged in halves."""
_LONGEST_FOOTER = 2000
_SECTION = "a heading between rows"
_LIKE_ROW = r"\d[.,/-]\d\d?[.,/-]\d|\d\.\d|[;,|\t]-?\d"
"""A date, a fraction or a delimited number: what a row with the wrong delimiter holds."""
_NOTE = re.compile(r"[#*©]|(sources?|notes?|copyright|generated|exported)\b|.*:( |$)", re.I)


@dataclass
class FirstTable:
    """Passes on the rows of the first table, and records on `table` what it leaves out."""

    table: Table
    titles: list[str]
    has_sections: bool | None = None

    def rows(self, batches: Batches) -> Batches:
        """Yield the rows of data."""
        pending = None
        for batch in batches:
            if pending is not None:
                grid = _Grid(pending, self.table.names)
                if (end := self._next_table(grid)) is not None:
                    batches.close()
                    yield self._without_footer(grid, end)
                    return
                done = max(0, grid.end_of_sound_rows() - _HELD_BACK)
                yield self._data(grid, done)
                batch = pa.concat_tables([pending.slice(done), batch])
            pending = batch
        if pending is not None:
            grid = _Grid(pending, self.table.names)
            end = self._next_table(grid)
            yield self._without_footer(grid, len(pending) if end is None else end)

    def _next_table(self, grid: "_Grid") -> int | None:
        """Return the row at which another table's heading starts."""
        for index in grid.headings():
            start = index
            while start and grid.filled[start - 1] <= 1 and index - start < _HELD_BACK / 2:
                start -= 1
            titles = [i for i in range(start, index) if self._is_title(grid, i)]
            is_apart = bool(titles) or not grid.filled[start:index].all()
            if titles if grid.is_header[index] else is_apart and not grid.is_familiar(index):
                first = min([*titles, index])
                self.table.warnings.append(
                    f"Only the first table was read. Another table, or a note, starts on line "
                    f"{grid.line(first):,}: {quoted(grid.text(first))}. "
                    "To read a later table, set `header_row` to the line of its column names."
                )
                return first
        return None

    def _is_title(self, grid: "_Grid", index: int) -> bool:
        words = _words(grid.text(index))
        # Each page of a printed report repeats the first page's titles.
        is_repeat = words == "page" or words in map(_words, self.titles)
        return bool(words) and not is_repeat and not grid.is_familiar(index)

    def _without_footer(self, grid: "_Grid", end: int) -> pa.Table:
        start = end
        for index in range(end - 1, max(-1, end - 1 - _LONGEST_FOOTER), -1):
            if self._is_footer(grid, index):
                # Only a note can begin a footer that holds broken lines: a blank line can't.
                if start == index + 1 or grid.filled[index]:
                    start = index
            elif not grid.is_broken_prose(index):
                break
        if start and grid.batch["fault"][start - 1].as_py() == CUT_SHORT:
            raise InputError(
                f"The last line ({grid.line(start - 1):,}: {quoted(grid.text(start - 1))}) stops "
                "short, so the file looks half written. Complete or remove that line."
            )
        data = self._data(grid, start)
        notes = start + np.flatnonzero(grid.filled[start:end])
        self._skip(grid, notes, "a note or a total below the table")
        return data

    def _is_footer(self, grid: "_Grid", index: int) -> bool:
        cells = [cell for cell in grid.cells(index) if cell]
        if not cells:
            return True
        if grid.is_familiar(index):
            return False
        fault = grid.batch["fault"][index].as_py()
        if TOTAL.fullmatch(cells[0]) or (_NOTE.match(cells[0]) and (fault or len(cells) == 1)):
            return True
        after_gap = not grid.filled[max(0, index - 5) : index].all()
        if fault == CUT_SHORT and not after_gap and (len(cells) > 1 or grid.is_prefix(index)):
            return False
        is_prose = bool(_words(cells[0]) or fault) and not has_number(cells)
        return is_prose and (len(cells) == 1 or after_gap)

    def _data(self, grid: "_Grid", end: int) -> pa.Table:
        is_comment = np.zeros(len(grid.batch), bool)
        faulty = pc.is_valid(grid.batch["fault"]).to_numpy()
        if len(doubtful := np.flatnonzero(faulty | (grid.filled == 1))):
            first_cells = grid.columns[0].take(doubtful).fill_null("")
            is_comment[doubtful] = pc.match_substring_regex(first_cells, r"^#(\D|$)").to_numpy()
        self._skip(grid, np.flatnonzero(is_comment[:end]), "a comment")
        self._skip(grid, np.flatnonzero(grid.is_header[:end]), "the header again")
        is_section = self._sections(grid, faulty) & ~is_comment
        self._skip(grid, np.flatnonzero(is_section[:end]), _SECTION)
        is_data = ((grid.filled > 0) & ~grid.is_header & ~is_comment & ~is_section)[:end]
        rows = grid.batch.slice(0, end)
        return rows if is_data.all() else rows.filter(is_data)

    def _sections(self, grid: "_Grid", faulty: np.ndarray) -> np.ndarray:
        """Mark the lone words that head a run of rows, such as "Europe" above its countries."""
        marks = np.zeros(len(grid.batch), bool)
        is_full = (grid.filled > 1) & ~faulty
        used = np.flatnonzero(grid.filled)
        lone = used[:-1][(grid.filled[used[:-1]] == 1) & is_full[used[1:]]]
        if len(lone):
            cells = grid.columns[0].take(lone).fill_null("")
            is_words = pc.and_not(
                pc.match_substring_regex(cells, r"\pL\pL"),
                pc.match_substring_regex(cells, _LIKE_ROW),
            )
            is_id = pc.is_in(cells, pc.unique(grid.columns[0].filter(is_full)))
            lone = lone[pc.and_not(is_words, is_id).to_numpy()]
        if self.has_sections is None and len(used):
            self.has_sections = used[0] in lone and len(lone) > 1
        # With its empty cells written out, such a row may as well be a unit without values.
        is_sure = faulty[lone] | ((lone > 0) & (grid.filled[lone - 1] == 0))
        marks[lone[is_sure | bool(self.has_sections)]] = True
        return marks

    def _skip(self, grid: "_Grid", indices: np.ndarray, reason: str) -> None:
        if len(indices):
            rows = grid.batch.take(indices)
            texts = row_texts(rows, self.table.delimiter).to_pylist()
            for line, text in zip(rows["line"].to_pylist(), texts, strict=True):
                self.table.skipped.append(Skipped(line, reason, text))


class _Grid:
    """A batch, and what its rows look like."""

    def __init__(self, batch: pa.Table, names: list[str]) -> None:
        self.batch, self.names, self.columns = batch, names, cell_columns(batch)
        self.filled = np.zeros(len(batch), np.int32)
        for column in self.columns:
            self.filled += pc.binary_length(column).fill_null(0).to_numpy() > 0
        named = [(column, name) for column, name in zip(self.columns, names, strict=True) if name]
        self.starts_like_header = np.zeros(len(batch), bool)
        if named:
            self.starts_like_header = pc.equal(*named[0]).fill_null(False).to_numpy()
        self.is_header = self.starts_like_header.copy()
        for column, name in named[1:]:
            if not len(alike := np.flatnonzero(self.is_header)):
                break
            self.is_header[alike] = pc.equal(column.take(alike), name).fill_null(False).to_numpy()

    def headings(self) -> np.ndarray:
        """Return the rows that follow a gap or a lone cell and might name columns."""
        rows = 1 + np.flatnonzero((self.filled[1:] > 1) & (self.filled[:-1] <= 1))
        wordy = rows
        for column in self.columns:
            if not len(wordy):
                break
            cells = column.take(wordy).fill_null("")
            is_gap = pc.is_in(pc.utf8_upper(cells), pa.array([w for w in MISSING_WORDS if w[1:]]))
            wordy = wordy[~pc.or_(pc.match_substring_regex(cells, NUMERIC), is_gap).to_numpy()]
        return np.union1d(wordy, rows[self.starts_like_header[rows]])

    def end_of_sound_rows(self) -> int:
        """Return the row after the last that can't be part of a footer."""
        is_sound = (self.filled > 1) & pc.is_null(self.batch["fault"]).to_numpy()
        last = np.flatnonzero(is_sound).max(initial=-1)
        return max(int(last) + 1, len(self.batch) - _LONGEST_FOOTER)

    def is_broken_prose(self, index: int) -> bool:
        """Return whether a row looks like a sentence that its commas have split."""
        cells = self.cells(index)
        is_odd = self.batch["fault"][index].is_valid or "".join(cells).count(" ") > 1
        return is_odd and not has_number(cells[1:]) and not self.is_familiar(index)

    def cells(self, index: int) -> list[str]:
        return [column[index].as_py() or "" for column in self.columns]

    def text(self, index: int) -> str:
        return ", ".join(filter(None, self.cells(index)))

    def line(self, index: int) -> int:
        return self.batch["line"][index].as_py()

    def is_familiar(self, index: int) -> bool:
        """Return whether a row's first cell is also that of a row with numbers, as an id is."""
        for column, cell in zip(self.columns, self.cells(index), strict=True):
            if cell:
                is_alike = pc.equal(column, cell).fill_null(False).to_numpy()
                alike = np.flatnonzero(is_alike & ~self.starts_like_header)
                return any(has_number(self.cells(i)) for i in alike[:20] if i != index)
        return False

    def is_prefix(self, index: int) -> bool:
        """Return whether a row's first cell begins as an earlier row's does."""
        earlier = self.columns[0].slice(0, index)
        return bool(pc.any(pc.starts_with(earlier, self.cells(index)[0][:3])).as_py())


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W\d]{2,}", text.lower())).removesuffix(" of")
