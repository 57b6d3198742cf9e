"""Time small jobs and many small cohorts, each a whole process, against a baseline in the same run.

    python benchmarks/small_jobs.py [--release PROGRAM] [--cohorts 2000] [--dask]

PROGRAM is the `nestflow` of another install, such as the last release's.
"""

import os
import subprocess
import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
from harness import compile_project, print_table

from nestflow.flows.endpoint import Endpoint
from nestflow.tasks.results.reading import open_results

NESTFLOW = [sys.executable, "-P", "-m", "nestflow.flows.cli"]
STUDY = '[source]\npath = "rows.csv"\nunit = "unit"\ncohort = "cohort"\nvalue = "value"\n'
_CORE_TURNS = 9
_numbers = count()


def study(root: Path, cohorts: int, units: int, rest: str = "") -> Path:
    """Write a study of five rows a unit, in a new folder."""
    (folder := root / str(next(_numbers))).mkdir()
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(cohorts * units), 5)
    value = rng.normal(size=cohorts * units)[unit] + rng.normal(0, 2, len(unit))
    rows = pd.DataFrame({"cohort": unit // units, "unit": unit, "value": value.round(4)})
    rows.to_csv(folder / "rows.csv", index=False)
    (folder / "study.toml").write_text(STUDY + rest)
    return folder / "study.toml"


def timed(*command: str | Path, home: Path | None = None, cores: int | None = None) -> float:
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    if home:
        port = str(Endpoint.unused().port)
        environment |= {"PREFECT_HOME": str(home), "PREFECT_SERVER_API_PORT": port}

    def confine() -> None:
        if cores:
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    start = perf_counter()
    subprocess.run(command, env=environment, check=True, capture_output=True, preexec_fn=confine)
    return perf_counter() - start


def processor_time() -> float:
    """Return the seconds used so far by child processes that have ended, and by theirs."""
    times = os.times()
    return times.children_user + times.children_system


def predictions(path: Path) -> list[tuple[object, ...]]:
    with open_results(path.with_suffix(".duckdb")) as connection:
        return connection.execute("from latest_predictions order by all").fetchall()


def measure(
    root: Path, release: Path | None, cohorts: int, dask: bool
) -> Iterator[tuple[str, float, str, float]]:
    """Yield what was timed and its seconds, then the same of its baseline."""

    def direct(path: Path, cores: int | None = None) -> float:
        return timed(*NESTFLOW, "run", path, "--direct", cores=cores)

    # The two sides take turns, so that a change in the machine's load falls on both.
    baseline = (sys.executable, "-c", "import prefect.flows")
    turns = [(direct(study(root, 1, 100)), timed(*baseline)) for _ in range(7)]
    small, importing = np.median(turns, axis=0)
    yield "`run --direct`, 100 units", small, "`import prefect.flows`", importing

    if release:
        programs = {"this": NESTFLOW, "release": [release.absolute()]}

        def both(cohorts: int, units: int) -> list[float]:
            return [
                timed(*program, "run", study(root, cohorts, units), home=root / name)
                for name, program in programs.items()
            ]

        # The first run makes Prefect's database.
        both(1, 100)
        for name, *size in (("100 units", 1, 100), ("300 cohorts of 50", 300, 50)):
            ours, theirs = np.median([both(*size) for _ in range(3)], axis=0)
            yield f"`run`, {name}, no server up", ours, "the release", theirs

    turns, processor_times = [], []
    for _ in range(_CORE_TURNS):
        one, two = study(root, cohorts, 50), study(root, cohorts, 50)
        on_one, before = direct(one, 1), processor_time()
        turns.append((on_one, direct(two, 2)))
        processor_times.append(processor_time() - before)
        assert predictions(one) == predictions(two)
    alone, shared = np.median(turns, axis=0)
    ratios = [slow / quick for slow, quick in turns]
    two_cores = f"two; {min(ratios):.2f} to {max(ratios):.2f} in single turns"
    yield f"`run --direct`, {cohorts:,} cohorts, one core", alone, two_cores, shared
    # Unlike the ratio above, this one doesn't move with the machine's speed.
    yield "the same on two, processor time", np.median(processor_times), "its clock time", shared

    if dask:
        from distributed import LocalCluster

        seconds = []
        for workers in (1, 2):
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            with LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster:
                path = study(root, cohorts, 50, f'[runner]\ndask = "{cluster.scheduler_address}"')
                seconds.append(direct(path))
            assert predictions(path) == predictions(one)
        yield "the same, one Dask worker", seconds[0], "two", seconds[1]


def main() -> None:
    parser = ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--release", type=Path)
    parser.add_argument("--cohorts", type=int, default=2000)
    parser.add_argument("--dask", action="store_true")
    given = parser.parse_args()
    compile_project()
    with TemporaryDirectory() as root:
        rows = measure(Path(root), given.release, given.cohorts, given.dask)
        print_table(
            ["what", "seconds", "against", "seconds", "ratio"],
            ((what, f"{a:.1f}", base, f"{b:.1f}", f"{a / b:.2f}") for what, a, base, b in rows),
        )


if __name__ == "__main__":
    main()
