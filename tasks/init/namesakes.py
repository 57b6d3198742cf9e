"""Units that share a name, and that another column tells apart."""

from collections.abc import Iterator

import numpy as np

from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Guess, Reply
from nestflow.tasks.init.columns import SampledColumn
from nestflow.tasks.init.ids import REPEATED
from nestflow.tasks.phrases import counted, quoted


def merged_namesakes(found: Guess) -> Iterator[str]:
    """Warn where the unit is a name that now and then stands for several ids."""
    name = found.column("unit")
    if name is None or len(found.roles["unit"]) > 1 or name.is_numeric:
        return
    for column in filter(_is_id, found.free):
        ids = _ids_per_name(column, name)
        shared = np.flatnonzero(ids > 1)
        # Where most names have several ids, they are groups, as schools are of pupils.
        if 0 < len(shared) <= name.distinct / 2 and ids.sum() == column.is_written.sum():
            fix = Reply({"unit": column.reference, "label": name.reference}, "")
            example = quoted(name.levels[shared[0]].as_py())
            yield (
                f"{quoted(name.name)} merges units that {quoted(column.name)} tells apart in "
                f"{counted(len(shared), 'case')}, such as {example}. "
                f"If those are namesakes, run it again with {fix.flags}."
            )
            return
    if 1 < name.repeats < REPEATED and not {"time", "value", "group"} & set(found.roles):
        yield from _repeated_rows(found, name)


def _repeated_rows(found: Guess, name: SampledColumn) -> Iterator[str]:
    """Warn where a table has a row of totals for each unit, and yet a few names come twice."""
    labels = [column for column in found.free if not column.is_numeric]
    best = max(labels, key=name.pairs_with, default=None)
    if best and name.pairs_with(best) > name.distinct:
        shared = np.flatnonzero(np.bincount(name.codes) > 1)
        fix = Reply({"unit": [name.reference, best.reference]}, "")
        yield (
            f"Most units have one row, but the rows of {counted(len(shared), 'name')}, such as "
            f"{quoted(name.levels[shared[0]].as_py())}, are added together. "
            f"If those are namesakes, run it again with {fix.flags}."
        )


def _is_id(column: SampledColumn) -> bool:
    is_code = column.is_named(f"{words.ID}|{words.CODE}|ref")
    return is_code and not (column.is_row_number and column.is_first)


def _ids_per_name(column: SampledColumn, name: SampledColumn) -> np.ndarray:
    pairs = np.unique([name.codes, column.codes], axis=1)
    return np.bincount(pairs[0], column.is_written[pairs[1]])
