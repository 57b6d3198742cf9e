"""What the benchmarks share: fresh processes, peak memory and Markdown tables."""

import resource
import sys
from collections.abc import Callable, Iterable, Sequence
from compileall import compile_dir
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def in_new_process(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function where nothing is warm and peak memory starts from nothing."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def compile_project() -> None:
    """Give a checkout the bytecode that pip gives an install, as the baselines have it."""
    for package in ("flows", "nest_core", "nestflow", "sql", "tasks"):
        compile_dir(Path(__file__).parents[1] / package, quiet=1)


def gibibytes(usage: resource.struct_rusage | None = None) -> float:
    """Return the peak memory in `usage`, or of this process."""
    peak = (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss
    return peak / (2**30 if sys.platform == "darwin" else 2**20)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
