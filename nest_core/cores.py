"""How many cores there are, and sharing one large cohort's work among them."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import TypeVar

from nest_core.arrays import Labels, blocks, join

Part = TypeVar("Part")
T = TypeVar("T")

MANY_UNITS = 50_000
"""From here on a cohort's blocks are worth sharing among threads."""
_LARGE_BLOCK = 8192
_MOST_THREADS = 4
_thread_limit: ContextVar[int] = ContextVar("thread_limit", default=_MOST_THREADS)


@contextmanager
def limiting_threads(most: int) -> Iterator[None]:
    """Let a fit use at most so many threads."""
    token = _thread_limit.set(min(most, _MOST_THREADS))
    try:
        yield
    finally:
        _thread_limit.reset(token)


def map_blocks(function: Callable[[slice], tuple[Labels, ...]], n: int) -> list[Labels]:
    """Apply a function to each block of n units, and join the columns that it gives."""
    return join(share_blocks(function, n))


def share_blocks(function: Callable[[slice], T], n: int) -> list[T]:
    """Apply a function to each block of n units, on several cores if they are many."""
    return share(function, blocks(n, None if n < MANY_UNITS else _LARGE_BLOCK), n)


def share(function: Callable[[Part], T], parts: Iterable[Part], n: int) -> list[T]:
    """Apply a function to each part of the work on n units, on several cores if they are many."""
    if n < MANY_UNITS or (threads := min(usable_cores(), _thread_limit.get())) == 1:
        return list(map(function, parts))
    # Each call gets the caller's context, which holds NumPy's handling of floating-point errors.
    context = copy_context()
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda part: context.copy().run(function, part), parts))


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
