"""Measure accuracy: beside lme4, limma and ashr, against the Bayes rule, and on real data.

    python benchmarks/accuracy.py [PART ...]

With no part it runs all but `comparators`, which is slow.
`real` and `studies` need NESTFLOW_DATA, the folder that docs/benchmarks.md describes.
"""

import os
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import real_data
import rivals
from harness import print_table
from threadpoolctl import threadpool_limits

from nest_core import METHODS, Replicates, fit
from nest_core.simulation import SETTINGS, Draw

NORMAL_SETTINGS = [f"weighted-{number}" for number in range(1, 8)]
MAIN_METHODS = ["auto", "nest"]
COMPARATORS = [name for name, each in METHODS.items() if each.shrinks and name not in MAIN_METHODS]
SIZES = {(1000, (10,)): 3, (1000, (4, 5, 6)): 3, (100, (10,)): 10}
"""The repetitions of each setting, by units and replicates."""
NOISES = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "t, 4 degrees": lambda rng, shape: rng.standard_t(4, shape) / np.sqrt(2),
    "exponential": lambda rng, shape: rng.exponential(size=shape) - 1,
    "log-normal": lambda rng, shape: (
        (rng.lognormal(size=shape) - np.e**0.5) / np.sqrt(np.e**2 - np.e)
    ),
}


def draws(n: int, m: tuple[int, ...], repetitions: int) -> list[Draw]:
    return [
        SETTINGS[name].draw(n, m, seed=(index, repetition))
        for index, name in enumerate(NORMAL_SETTINGS)
        for repetition in range(repetitions)
    ]


def risks(methods: list[str]) -> None:
    """Print each method's risk over the Bayes rule's."""
    samples = [draws(*size, repetitions) for size, repetitions in SIZES.items()]

    def risk(method: str, sample: list[Draw]) -> str:
        return f"{1 + np.mean([d.excess_risk(fit(d.data, method).estimate) for d in sample]):.3f}"

    header = ["method", *(f"n = {n:,}, m = {', '.join(map(str, m))}" for n, m in SIZES)]
    print_table(header, ([f"`{m}`", *(risk(m, sample) for sample in samples)] for m in methods))


def simulated() -> None:
    risks([*MAIN_METHODS, "raw"])
    print_table(["family", "share of the Bayes rule's gain", "95% coverage"], _families())


def _families() -> Iterator[list[str]]:
    for family in ("known_variance", "gamma_rate", "gamma_shape", "weibull"):
        totals = np.zeros(3)
        for seed in range(5):
            draw = SETTINGS[family].draw(2000, 5, seed=seed)
            result, raw = fit(draw.data, "nest"), draw.risk(draw.raw)
            covers = (result.lower < draw.truth) & (draw.truth < result.upper)
            totals += raw - draw.risk(result.estimate), raw - draw.risk(draw.bayes), covers.mean()
        yield [f"`{family}`", f"{totals[0] / totals[1]:.1%}", f"{totals[2] / 5:.1%}"]


def coverage() -> None:
    """Print how often 95% intervals hold the truth, under normal noise and under others."""

    def covered(method: str, noise: str) -> list[str]:
        shares = []
        for index, name in enumerate(NORMAL_SETTINGS * 2):
            rng, setting = np.random.default_rng(index), SETTINGS[name]
            mean, variance = setting.prior(setting.middle).draw(1000, rng)
            values = mean[:, None] + np.sqrt(variance)[:, None] * NOISES[noise](rng, (1000, 10))
            result = fit(Replicates(np.repeat(np.arange(1000), 10), values.ravel()), method)
            covers = (result.lower < mean) & (mean < result.upper)
            shares.append((covers.mean(), covers[result.raw > np.quantile(result.raw, 0.9)].mean()))
        return [f"{share:.1%}" for share in np.mean(shares, axis=0)]

    header = ["noise", "`nest`, all", "`nest`, top tenth", "`auto`, all", "`auto`, top tenth"]
    print_table(header, ([n, *covered("nest", n), *covered("auto", n)] for n in NOISES))


FROM_PACKAGES = {
    "lme4": rivals.against_lme4,
    "limma": rivals.against_limma,
    "ashr": rivals.against_ashr,
    "simulated": simulated,
    "coverage": coverage,
    "comparators": lambda: risks(COMPARATORS),
}
FROM_FILES = {"real": real_data.replicates, "studies": real_data.studies}


def main() -> None:
    parts = [*FROM_PACKAGES, *FROM_FILES]
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or [part for part in parts if part != "comparators"]
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    folder = os.environ.get("NESTFLOW_DATA")
    with threadpool_limits(1):
        for part in chosen:
            if part in FROM_PACKAGES:
                FROM_PACKAGES[part]()
            elif folder:
                FROM_FILES[part](Path(folder))
            else:
                print(f"\nSkipping {part}: NESTFLOW_DATA isn't set. See docs/benchmarks.md.")


if __name__ == "__main__":
    main()
