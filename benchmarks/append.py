"""Time a daily append: the last day of a year against the second, and against a run from scratch.

    python benchmarks/append.py [--days 365] [--units 20000] [--method nest] [--every-day]

Each day's file has a row a unit. Only the first two days and the last four get a run, unless
`--every-day` is given. Runs are direct and in one process, so times leave out imports and Prefect.
"""

import shutil
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.csv
from harness import print_table

from nestflow.tasks.results.reading import open_results
from nestflow.tasks.run.executor import Executor
from nestflow.tasks.run.order import execute
from nestflow.tasks.study import load_study

T = TypeVar("T")
STUDY = '[source]\npath = "../days/*.csv"\nunit = "unit"\ntime = "day"\nvalue = "value"\n'


class Stopwatch(Executor):
    """Adds up the seconds of each kind of step."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()

    def step(self, title: str, function: Callable[..., T], *arguments: Any) -> T:
        start = perf_counter()
        done = function(*arguments)
        self.seconds[function.__name__] += perf_counter() - start
        return done


def days(folder: Path, n_days: int, n_units: int) -> Iterator[int]:
    """Write one more day's file, and yield its number."""
    rng = np.random.default_rng(0)
    names, truth = pa.array([f"U{unit}" for unit in range(n_units)]), rng.normal(size=n_units)
    for day in range(1, n_days + 1):
        date = str(np.datetime64("2024-12-31") + day)
        values = (truth + rng.normal(0, 5, n_units)).round(4)
        table = pa.table({"unit": names, "day": pa.repeat(date, n_units), "value": values})
        pyarrow.csv.write_csv(table, folder / f"{date}.csv")
        yield day


def run(folder: Path) -> dict[str, float]:
    watch, start = Stopwatch(), perf_counter()
    results = execute(load_study(folder / "study.toml"), watch).results
    return {
        "ingest": watch.seconds["ingest"],
        "statistics": watch.seconds["plan"] + watch.seconds["jobs"],
        "rows": watch.seconds["with_rows"],
        "whole": perf_counter() - start,
        "megabytes": results.stat().st_size / 1e6,
    }


def early(seconds: dict[str, float]) -> float:
    return seconds["ingest"] + seconds["statistics"]


def latest(folder: Path) -> list[Any]:
    with open_results(folder / "study.duckdb") as connection:
        query = "select * exclude (run_id) from latest_predictions order by unit"
        return connection.execute(query).fetchall()


def main() -> None:
    parser = ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--units", type=int, default=20_000)
    parser.add_argument("--method", default="nest")
    parser.add_argument("--every-day", action="store_true")
    given = parser.parse_args()
    with TemporaryDirectory() as root:
        files, daily, scratch = (Path(root) / name for name in ("days", "daily", "scratch"))
        for folder in (files, daily):
            folder.mkdir()
        (daily / "study.toml").write_text(f'{STUDY}[model]\nmethods = "{given.method}"\n')
        shutil.copytree(daily, scratch)
        runs = {
            f"day {day}": run(daily)
            for day in days(files, given.days, given.units)
            if given.every_day or day <= 2 or day > given.days - 4
        }
        shown = {name: runs[name] for name in ("day 2", f"day {given.days}")}
        shown["from scratch"] = run(scratch)
        base = early(shown["day 2"])
        header = ["run", "ingest", "statistics", "rows for auto", "whole run", "results, MB"]
        print_table(
            [*header, "ingest and statistics, over day 2's"],
            (
                [name, *(f"{figure:.2f}" for figure in (*each.values(), early(each) / base))]
                for name, each in shown.items()
            ),
        )
        sizes = [each["megabytes"] for each in runs.values()]
        print(f"\nA run adds {(sizes[-1] - sizes[0]) / (len(sizes) - 1):.2f} MB on average.")
        print(
            f"Predictions equal those from scratch, to the bit: {latest(daily) == latest(scratch)}"
        )


if __name__ == "__main__":
    main()
