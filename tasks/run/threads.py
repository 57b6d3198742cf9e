"""How many fits to run at once."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from nestflow.tasks.study import Runner

_MOST_THREADS = 8
_COHORTS_A_PROCESS = 40
"""Fewer are fitted before another process has started."""
_SMALL_COHORT = 1000
"""Up to this many units a fit mostly holds Python's lock, and a second thread slows it."""


def default_threads(largest_cohort: int) -> int:
    """Return the number of threads, given the units of the largest cohort."""
    return 1 if largest_cohort <= _SMALL_COHORT else min(usable_cores(), _MOST_THREADS)


def helper_processes(settings: Runner, largest_cohort: int, n_cohorts: int) -> int:
    """Return how many more processes to fit on: none unless the cohorts are small and many."""
    if settings.dask or largest_cohort > _SMALL_COHORT:
        return 0
    workers = settings.workers or min(usable_cores(), _MOST_THREADS)
    return min(workers - 1, n_cohorts // _COHORTS_A_PROCESS)


def usable_cores(root: Path = Path("/")) -> int:
    """Return the cores that this process may use: by its affinity, and its container's quota."""
    limits = [os.cpu_count() or 1, *map(math.ceil, _quotas(root))]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    return min(limits)


def _quotas(root: Path) -> Iterator[float]:
    """Yield the cores allowed by this process's control groups, and by those that hold them."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        # Version 2 names no controller, and keeps quota and period in one file.
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controllers / group
            # No limit is a missing file, "max" or -1.
            with suppress(OSError, ValueError):
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period
