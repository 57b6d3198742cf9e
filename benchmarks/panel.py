"""What a time and a factor add to the cost of a fit.

python benchmarks/panel.py [ROWS]   10 million rows by default, and a tenth of that

A unit has 100 rows, one in each period. The factor has as many levels as there are units.
"""

import time
from argparse import ArgumentParser

import numpy as np
from harness import gibibytes, in_new_process, print_table

from nest_core import Replicates, fit

PERIODS = 100
CASES = ("neither", "time", "time and factor")


def measure(n_rows: int, case: str) -> tuple[float, float, float]:
    """Return the seconds from arrays to intervals, the peak memory, and the relative error."""
    rng, n = np.random.default_rng(0), n_rows // PERIODS
    states = rng.normal(0, 0.5, (PERIODS + 1, n))
    for period in range(PERIODS):
        states[period + 1] = 0.9 * states[period] + np.sqrt(1 - 0.9**2) * states[period + 1]
    states += rng.normal(0, 0.5, n)
    unit, period = np.tile(np.arange(n), PERIODS), np.repeat(np.arange(PERIODS), n)
    level, truth = rng.integers(n, size=len(unit)), states[-1].copy()
    value = states[:-1].ravel() + rng.normal(size=PERIODS)[period] + rng.normal(0, 0.5, n)[level]
    value += rng.normal(size=len(value))
    del states

    start = time.perf_counter()
    factors = {"rater": level} if "factor" in case else None
    result = fit(Replicates(unit, value, time=period if "time" in case else None, factors=factors))
    assert np.isfinite(result.upper).all()
    seconds = time.perf_counter() - start
    return seconds, gibibytes(), float(np.var(result.estimate - truth) / np.var(result.raw - truth))


def main(n_rows: int) -> None:
    sizes = (n_rows // 10, n_rows)
    found = {(n, case): in_new_process(measure, n, case) for n in sizes for case in CASES}
    print_table(
        ("rows", "with", "seconds", "over neither", "over a tenth of the rows", "GiB", "error"),
        (
            (
                *(f"{n:,}", case, f"{seconds:.1f}", f"{seconds / found[n, 'neither'][0]:.2f}"),
                *(f"{seconds / found[sizes[0], case][0]:.1f}", f"{memory:.2f}", f"{error:.2f}"),
            )
            for (n, case), (seconds, memory, error) in found.items()
        ),
    )


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", type=int, nargs="?", default=10_000_000)
    main(parser.parse_args().rows)
