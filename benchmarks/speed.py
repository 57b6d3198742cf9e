"""Time `nest` and `auto` against one dense kernel and eight Cholesky solves at n = 5,000.

    python benchmarks/speed.py [--repeats 3]

A fit's time includes tuning, intervals and ranks. Each is the median over the repeats, on a new
draw each time, in a process of its own. The last column is what rank intervals, the chances of
being among the best and q-values add to it.
"""

from argparse import ArgumentParser
from collections.abc import Iterator
from statistics import median
from time import perf_counter

import numpy as np
from harness import gibibytes, in_new_process, print_table
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from nest_core import Summary, fit
from nest_core.simulation import SETTINGS

SETTING, M = SETTINGS["weighted-4"], 10


def draw_summary(n: int, seed: int) -> Summary:
    """Draw the statistics directly, so that the replicates don't count toward peak memory."""
    rng = np.random.default_rng(seed)
    variance = rng.uniform(0.25, 3, n)
    mean = rng.normal(rng.choice([-1, 1], n) * variance, np.sqrt(variance * (1 + 1 / M)))
    return Summary(mean, variance * rng.chisquare(M - 1, n) / (M - 1), M)


def dense(n: int, seed: int) -> tuple[float, float, float]:
    """Return the baseline's seconds and peak GiB."""
    data = draw_summary(n, seed)
    start = perf_counter()
    points = np.column_stack([data.mean, data.variance])
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    kernel = np.exp(-cdist(points, points, "sqeuclidean") / 2)
    gradient = points * kernel.sum(axis=1)[:, None] - kernel @ points
    for ridge in np.logspace(-0.5, 3, 8):
        system = kernel.copy().T
        system.flat[:: n + 1] += ridge
        cho_solve(cho_factor(system, overwrite_a=True, check_finite=False), gradient)
    return perf_counter() - start, gibibytes(), 0.0


def fitted(method: str, n: int, seed: int) -> tuple[float, float, float]:
    """Return a method's seconds and peak GiB, and the share that the decision columns add."""
    data = draw_summary(n, seed) if method == "nest" else SETTING.draw(n, M, 3, seed).data
    start = perf_counter()
    result = fit(data, method)
    assert np.isfinite([result.estimate, result.lower, result.upper, result.rank]).all()
    taken = perf_counter() - start
    assert np.isfinite([result.rank_lower, result.top_probability, result.q_value]).all()
    return taken, gibibytes(), (perf_counter() - start) / taken - 1


def measure(repeats: int) -> Iterator[list[str]]:
    """Yield the table's rows."""
    cases = [("dense baseline", 5000)]
    cases += [("nest", n) for n in (5000, 10_000, 100_000, 1_000_000)]
    cases += [("auto", n) for n in (5000, 100_000, 1_000_000)]
    calls = [(dense, cases[0][1]), *((fitted, *case) for case in cases[1:])]
    # A round of every case at a time, so that a slow spell of the machine slows them all.
    rounds = [[in_new_process(*call, seed) for call in calls] for seed in range(repeats)]
    seconds: dict[tuple[str, int], float] = {}
    for (method, n), *measured in zip(cases, *rounds, strict=True):
        times, peaks, added = zip(*measured, strict=True)
        taken = seconds[method, n] = median(times)
        tenth = seconds.get((method, n // 10))
        yield [
            *(method, f"{n:,}", f"{taken:.2f}", f"{taken / seconds[cases[0]]:.3f}"),
            *(f"{taken / tenth:.1f}" if tenth else "", f"{max(peaks):.2f}"),
            f"{median(added):.0%}" if median(added) else "",
        ]


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--repeats", type=int, default=3)
    header = ["method", "units", "seconds", "over baseline", "over a tenth the units", "peak GiB"]
    print_table([*header, "decisions add"], measure(parser.parse_args().repeats))
