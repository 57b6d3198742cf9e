"""Getting a query's columns as arrays, a cohort at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nestflow.tasks.database import Connection

Columns = dict[str, NDArray[Any]]


@contextmanager
def one_thread(connection: Connection) -> Iterator[None]:
    """Make sums repeatable: in parallel their last bits differ from run to run."""
    # A join keeps the order of its left side's rows, so the sides mustn't be swapped.
    in_order = "set disabled_optimizers = 'join_order, build_side_probe_side'"
    connection.execute(f"set threads = 1; {in_order}")
    yield
    connection.execute("reset threads; reset disabled_optimizers")


def fetch(connection: Connection, query: str) -> Columns:
    """Return the columns of a query that gives no null."""
    columns = connection.execute(query).fetchnumpy()
    return {name: np.asarray(column) for name, column in columns.items()}


def by_cohort(columns: Columns) -> dict[int, Columns]:
    """Cut columns that are sorted by cohort into a view for each."""
    cohort_ids = columns.pop("cohort_id")
    bounds = np.flatnonzero(np.diff(cohort_ids, prepend=-1, append=-1))
    return {
        int(cohort_ids[start]): {name: column[start:stop] for name, column in columns.items()}
        for start, stop in pairwise(bounds)
    }
