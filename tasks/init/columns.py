"""What a table's first rows show of each column, and of how columns relate."""

import re
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.errors import InputError
from nestflow.tasks.init import vocabulary
from nestflow.tasks.readers import Table
from nestflow.tasks.readers.cells import FALSE_WORDS, FLAGGED, MISSING_WORDS, NUMERIC, TRUE_WORDS
from nestflow.tasks.readers.table import fold

_SAMPLE_CELLS = 2_000_000
DATE = (
    r"(?i)^(\d{4}[-/]\d\d?([-/]\d\d?([ T].*)?)?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})([ T].*)?|"
    r"\d{4}\.\d\d?\.\d\d?|\d\d?/\d{4}|\d{4}[- ]?[QHMW]\d\d?|[QH]\d[- ]?\d{4}|"
    r"(\d\d?[- ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d[\d, ]+)$"
)
DATE_IN_DIGITS = r"^(18|19|20)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?$"
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_MISSING = pa.array(MISSING_WORDS)
_MOST = 0.8


@dataclass(frozen=True, eq=False)
class SampledColumn:
    """A column's first cells.

    Attributes:
        reference: what a study file calls it: its name, or its position if that is needed.
        levels: its distinct texts, in order of appearance.
        codes: each row's place among the levels.
    """

    name: str
    reference: str | int
    levels: pa.Array
    codes: np.ndarray

    @cached_property
    def words(self) -> str:
        """The words of its name."""
        return words_of(self.name)

    def is_named(self, pattern: str) -> bool:
        """Return whether its name suits a pattern of the vocabulary."""
        spellings = (self.words, self.words.replace(" ", ""))
        return any(re.fullmatch(pattern, spelling) for spelling in spellings)

    def cell(self, row: int) -> str:
        """Return a row's text."""
        return self.levels[self.codes[row]].as_py()

    @property
    def distinct(self) -> int:
        """The number of distinct texts."""
        return len(self.levels)

    @property
    def repeats(self) -> float:
        """The mean number of rows that share a text."""
        return len(self.codes) / self.distinct

    @cached_property
    def is_written(self) -> np.ndarray:
        """Whether each level holds something, and is no mark for a missing value."""
        bare = pc.replace_substring_regex(self.levels, r"^: .*", ":")
        return ~pc.is_in(pc.utf8_upper(bare), _MISSING).to_numpy(zero_copy_only=False)

    def _mostly(self, marks: pa.Array | np.ndarray) -> bool:
        rows = np.asarray(marks)[self.codes][self.is_written[self.codes]]
        return bool(len(rows)) and rows.mean() >= _MOST

    def mostly_matches(self, pattern: str) -> bool:
        """Return whether most cells that aren't missing suit a pattern."""
        return self._mostly(pc.match_substring_regex(self.levels, pattern))

    @cached_property
    def is_date(self) -> bool:
        """Whether it holds dates that can't be numbers."""
        return self.mostly_matches(DATE)

    @cached_property
    def is_boolean(self) -> bool:
        """Whether it holds words such as yes and no."""
        words = {word.upper() for word in self.levels[:9].to_pylist()} - {"", "NA", "N/A"}
        return bool(words) and words <= {*TRUE_WORDS, *FALSE_WORDS}

    @cached_property
    def numbers(self) -> np.ndarray:
        """Each row's number, or NaN. All are NaN in a column that isn't mostly numbers."""
        if self.is_boolean:
            words = [word.upper() for word in self.levels.to_pylist()]
            known = dict.fromkeys(TRUE_WORDS, 1.0) | dict.fromkeys(FALSE_WORDS, 0.0)
            return np.array([known.get(word, np.nan) for word in words])[self.codes]
        values = _parse(self.levels)
        is_numeric = self._mostly(np.isfinite(values)) and not self.is_date
        return values[self.codes] if is_numeric else np.full(len(self.codes), np.nan)

    @cached_property
    def known(self) -> np.ndarray:
        """Its numbers, without those that are missing."""
        return self.numbers[np.isfinite(self.numbers)]

    @property
    def is_numeric(self) -> bool:
        """Whether it holds numbers, or words that stand for 0 and 1."""
        return bool(len(self.known))

    @cached_property
    def is_count(self) -> bool:
        """Whether it holds whole numbers from zero up."""
        return self.is_numeric and np.mean((self.known >= 0) & (self.known % 1 == 0)) >= 0.98

    @cached_property
    def is_binary(self) -> bool:
        """Whether it holds only 0 and 1."""
        return self.is_numeric and bool(np.isin(self.known, (0, 1)).all())

    @cached_property
    def is_row_number(self) -> bool:
        """Whether it only numbers the rows, perhaps of a larger table that they came from."""
        if not self.is_count or self.repeats > 1:
            return False
        counts_up = len(self.known) > 4 and bool((np.diff(self.known) == 1).all())
        return self.is_named(vocabulary.ROW_NUMBER) if self.is_first else counts_up

    @property
    def is_first(self) -> bool:
        """Whether it stands where row names do, under a name that says no more."""
        return self.is_named(r"|row ?names?|index|unnamed 0") or (
            self.is_named(vocabulary.ROW_NUMBER) and bool((np.diff(self.known) == 1).all())
        )

    @cached_property
    def is_laid_out(self) -> bool:
        """Whether its values stand in blocks, or are all as frequent, as no measurement's are."""
        in_blocks = np.count_nonzero(np.diff(self.codes)) + 1 == self.distinct
        return self.repeats >= 2 and bool(in_blocks or not np.ptp(np.bincount(self.codes)))

    def pairs_with(self, other: "SampledColumn") -> int:
        """Return the number of distinct pairs that the two columns hold."""
        return len(np.unique(self.codes.astype(np.int64) * other.distinct + other.codes))

    def is_trait_of(self, unit: "SampledColumn") -> bool:
        """Return whether each unit has one value of this column, but for a few slips."""
        return self.pairs_with(unit) <= 1.02 * unit.distinct

    def centred(self, numbers: np.ndarray) -> np.ndarray:
        """Return each row's number less the mean of the rows that share its text in this column."""
        is_known = np.isfinite(numbers)
        sums = np.bincount(self.codes, np.where(is_known, numbers, 0))
        return numbers - (sums / np.maximum(np.bincount(self.codes, is_known), 1))[self.codes]


def words_of(name: str) -> str:
    """Return a name in lower case, split at punctuation and capitals."""
    split = re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", fold(split))) or name


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Return the correlation over the rows that have both numbers, or 0 if there is none."""
    both = np.isfinite(one) & np.isfinite(other)
    if both.sum() < 3 or not np.ptp(one[both]) or not np.ptp(other[both]):
        return 0.0
    return float(np.corrcoef(one[both], other[both])[0, 1])


def sample_columns(table: Table) -> list[SampledColumn]:
    """Return every column of a table, from its first two million cells."""
    if not table.names:
        raise InputError("It has no columns.")
    wanted, held = _SAMPLE_CELLS // len(table.names), []
    with closing(table.read(range(len(table.names)))) as batches:
        for batch in batches:
            held.append(batch)
            if sum(map(len, held)) >= wanted:
                break
    if not sum(map(len, held)):
        raise InputError("It has no rows below its header.")
    rows = pa.concat_tables(held)
    sample = rows.filter(pc.is_null(rows["fault"]))[:wanted]
    if not len(sample):
        raise InputError(f"No row can be read. On line {rows['line'][0]}, {rows['fault'][0]}.")
    uses = Counter(map(fold, table.names))
    columns = []
    for index, name in enumerate(table.names):
        coded = pc.dictionary_encode(sample[str(index)].fill_null("").combine_chunks())
        reference = name if name and uses[fold(name)] == 1 else index + 1
        columns.append(SampledColumn(name, reference, coded.dictionary, coded.indices.to_numpy()))
    return columns


def _parse(texts: pa.Array) -> np.ndarray:
    """Read numbers well enough to compare them. Ingest reads them exactly, or refuses."""

    def holds(pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())

    if not pc.all(pc.match_substring_regex(texts, _PLAIN + "|^(NA)?$")).as_py():
        texts = pc.replace_substring_regex(texts, FLAGGED, r"\1")
        texts = pc.if_else(pc.match_substring_regex(texts, NUMERIC), texts, "")
        texts = pc.replace_substring_regex(texts, r"^[(−–]", "-")
        texts = pc.replace_substring_regex(texts, r"[^-+\d.,eE/:]", "")
        if holds(r",(\d\d?|\d{4,})$|^-?0,|\.\d{3},"):
            texts = pc.replace_substring(pc.replace_substring(texts, ".", ""), ",", ".")
        texts = pc.replace_substring(texts, ",", "")
    plain = pc.if_else(pc.match_substring_regex(texts, _PLAIN), texts, None)
    values = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.abs(values) < 1e75, values, np.nan)
