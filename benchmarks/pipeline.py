"""Time whole runs, with a Prefect server up, against the same steps without nestflow.

    python benchmarks/pipeline.py [--rows 10000000] [--cohorts 2000]

Every time is a whole process's, imports included.
"""

import os
import shutil
import socket
import subprocess
import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from harness import compile_project, gibibytes, in_new_process, print_table

HERE = Path(__file__).parent
TURNS = 5
STUDY = '[source]\npath = "rows.csv"\nunit = "unit"\ntime = "month"\nvalue = "value"\n{}\n'
NEST = '[model]\nmethods = ["nest"]\n'


def write_rows(folder: Path, units: int, cohort_size: int) -> None:
    """Write ten months of each unit, in order of month as appended files are."""
    import duckdb
    import pandas as pd

    from nest_core.simulation import SETTINGS

    rows = SETTINGS["weighted-4"].draw(units, 10, 3).data.rows
    drawn = pd.DataFrame({"i": rows.unit, "value": rows.value}).sample(frac=1, random_state=0)
    drawn["place"] = drawn.groupby("i").cumcount()
    duckdb.execute("set enable_progress_bar = false")
    duckdb.from_df(drawn).query(
        "drawn",
        f"""
        select 'C' || i // {cohort_size} as cohort, 'U' || i as unit,
            printf('2020-%02d', place + 1) as month, round(value, 5) as value
        from drawn order by place, i
        """,
    ).write_csv(str(folder / "rows.csv"))


def timed(*arguments: str | Path) -> tuple[float, float]:
    """Return a Python process's seconds and peak GiB."""
    start = perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, *arguments], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return perf_counter() - start, gibibytes(usage)


def row(name: str, measured: tuple[float, float], against: str = "", base: float = 0) -> list[str]:
    seconds, peak = measured
    ratio = f"{seconds / base:.2f} of {against}" if base else ""
    return [name, f"{seconds:.2f}", ratio, f"{peak:.2f}"]


def measure(root: Path, rows: int, cohorts: int) -> Iterator[list[str]]:
    """Yield the table's rows."""
    command = ("-m", "nestflow.flows.cli")
    prefect = min(timed("-c", "import prefect.flows") for _ in range(3))
    yield row("`import prefect.flows`", prefect)
    helped = min(timed(*command, "--help") for _ in range(3))
    yield row("`nestflow --help`", helped, "that import", prefect[0])

    large, small, again = (root / name for name in ("large", "small", "again"))
    for folder, units, size, keys in (
        (large, rows // 10, rows, ""),
        *((folder, 50 * cohorts, 50, 'cohort = "cohort"') for folder in (small, again)),
    ):
        folder.mkdir()
        in_new_process(write_rows, folder, units, size)
        (folder / "study.toml").write_text(STUDY.format(keys) + NEST)

    # The two sides take turns, so that a change in the machine's load falls on both.
    turns, folder = [], root / "turn"
    for _ in range(TURNS):
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(large, folder, copy_function=os.link)
        script = timed(HERE / "bare_script.py", folder)
        turns.append((script, timed(*command, "run", folder / "study.toml")))
    bare, first = np.median(turns, axis=0)
    ratios = [ours[0] / script[0] for script, ours in turns]
    against = f"the script; {min(ratios):.2f} to {max(ratios):.2f} in single turns"
    yield row(f"{rows:,} rows, a bare script", bare)
    yield row("the same, `nestflow run`", first, against, bare[0])
    unchanged = timed(*command, "run", folder / "study.toml")
    yield row("again, with no new input", unchanged, "the first run", first[0])
    yield row("`nestflow report` on it", timed(*command, "report", folder / "study.toml"))

    steps = timed(*command, "run", again / "study.toml", "--direct")
    yield row(f"{cohorts:,} cohorts of 50, `nestflow run --direct`", steps)
    flow = timed(*command, "run", small / "study.toml")
    yield row("the same, `nestflow run`", flow, "the steps", steps[0])
    yield ["the share of that in Prefect", "", f"{1 - steps[0] / flow[0]:.0%}", ""]
    yield row("`nestflow report` on it", timed(*command, "report", small / "study.toml"))


def main() -> None:
    parser = ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--cohorts", type=int, default=2000)
    arguments = parser.parse_args()
    compile_project()
    with TemporaryDirectory() as root:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        os.environ["PREFECT_HOME"] = f"{root}/prefect"
        os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
        from nestflow.flows.server import own_server

        with own_server(port, is_shared=False):
            rows = measure(Path(root), arguments.rows, arguments.cohorts)
            print_table(["what", "seconds", "ratio", "peak GiB"], rows)


if __name__ == "__main__":
    main()
