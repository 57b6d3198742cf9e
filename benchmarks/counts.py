"""Time `auto` on binomial and Poisson units against the same number of normal ones.

    python benchmarks/counts.py [--units 1000000]

A fit's time includes tuning, intervals and ranks, and each runs in a process of its own. A normal
unit has five replicates, so that `auto` can hold some out; a count is one row.
"""

from argparse import ArgumentParser
from collections.abc import Iterator
from time import perf_counter

import numpy as np
from harness import gibibytes, in_new_process, print_table

from nest_core import Replicates, fit

CASES = [("normal", 0), *((family, m) for family in ("binomial", "poisson") for m in (0.1, 50))]
SMALL = (15, 100, 1000)


def draw(family: str, expected: float, n: int) -> Replicates:
    """Draw units whose true values are skewed, so that the prior needs several components."""
    rng = np.random.default_rng(0)
    truth = rng.lognormal(-0.32, 0.8, n)
    if family == "normal":
        unit = np.repeat(np.arange(n), 5)
        return Replicates(unit, rng.normal(truth[unit], 2))
    size, rate = np.ceil(100 * expected * rng.lognormal(-0.32, 0.8, n)).astype(int), truth / 100
    events = (
        rng.binomial(size, rate.clip(max=1)) if family == "binomial" else rng.poisson(size * rate)
    )
    return Replicates.of(family, np.arange(n), events, size)


def fitted(family: str, expected: float, n: int) -> tuple[float, float]:
    """Return the seconds and the peak GiB."""
    data = draw(family, expected, n)
    start = perf_counter()
    result = fit(data)
    assert np.isfinite([result.estimate, result.lower, result.upper, result.rank]).all()
    return perf_counter() - start, gibibytes()


def large(n: int) -> Iterator[list[object]]:
    """Yield a row for each case, the normal one first."""
    baseline = 0.0
    for family, expected in CASES:
        seconds, peak = in_new_process(fitted, family, expected, n)
        baseline = baseline or seconds
        yield [family, expected or "", *(f"{x:.2f}" for x in (seconds, seconds / baseline, peak))]


def small() -> Iterator[list[object]]:
    """Yield the best of three times for each small cohort, with five events expected a unit."""
    for n in SMALL:
        families = ("normal", "binomial", "poisson")
        yield [n, *(f"{1000 * min(fitted(f, 5, n)[0] for _ in range(3)):.0f}" for f in families)]


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1_000_000)
    header = ["family", "events expected a unit", "seconds", "over normal", "peak GiB"]
    print_table(header, large(parser.parse_args().units))
    print_table(["units", "normal, ms", "binomial, ms", "poisson, ms"], small())
