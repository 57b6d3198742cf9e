"""`nestflow run` on 100 units with no server running, against another install of nestflow."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import print_table

from nestflow.flows.endpoint import Endpoint

STUDY = '[source]\npath = "data.csv"\nunit = "unit"\nvalue = "value"\n'


def timed_run(command: list[str], folder: Path, seed: int) -> float:
    """Return the seconds of a run on new rows, with a Prefect home that `folder` keeps."""
    folder.mkdir(exist_ok=True)
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(100, 1)) + rng.normal(size=(100, 5))
    rows = pd.DataFrame({"unit": np.repeat(range(100), 5), "value": values.ravel()})
    rows.to_csv(folder / "data.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    environment["PREFECT_HOME"] = str(folder / "prefect")
    environment["PREFECT_SERVER_API_PORT"] = str(Endpoint.unused().port)
    start = time.perf_counter()
    subprocess.run(
        [*command, "run", "study.toml"],
        cwd=folder,
        env=environment,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path, help="the other install's `nestflow` program")
    parser.add_argument("--repeats", type=int, default=3, help="runs after the first")
    given = parser.parse_args()
    commands = {
        "this": [sys.executable, "-P", "-m", "nestflow.flows.cli"],
        "baseline": [str(given.baseline.absolute())],
    }
    with TemporaryDirectory() as temporary:
        # The two take turns, so that a change in the machine's load falls on both.
        first, *later = (
            [timed_run(command, Path(temporary, name), seed) for name, command in commands.items()]
            for seed in range(1 + given.repeats)
        )
    usual = [median(seconds) for seconds in zip(*later, strict=True)]
    print_table(
        ["run", "seconds", "baseline's", "ratio"],
        [
            (name, f"{this:.1f}", f"{other:.1f}", f"{this / other:.2f}")
            for name, (this, other) in (("the first ever", first), ("later, median", usual))
        ],
    )
