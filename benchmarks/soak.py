"""Serve a study while files arrive and its processes are killed at random.

The results must be whole at every look and current at the end. `serve` itself is started again
when it has been killed, as systemd would do. Everything listens on loopback.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil
from harness import print_table

from nestflow.flows.endpoint import Endpoint
from nestflow.tasks.results.reading import open_results

NESTFLOW = (sys.executable, "-P", "-m", "nestflow.flows.cli")
UNITS = 200
LOOK_SECONDS = 2
SETTLING_SECONDS = 600
SOURCE = '[source]\npath = "days/*.csv"\nunit = "unit"\ntime = "day"\nvalue = "value"\n'


class Inbox(BaseHTTPRequestHandler):
    kinds: list[str] = []  # noqa: RUF012

    def do_POST(self) -> None:
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.kinds.append(message["title"].split()[2])
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


class Days:
    """The input files, and what the results must hold for any number of them."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.rng = folder / "days", np.random.default_rng(seed)
        self.folder.mkdir()
        self.truth = self.rng.normal(size=UNITS)
        self.values: list[np.ndarray] = []

    def add(self) -> None:
        day = np.datetime64("2025-01-01") + len(self.values)
        self.values.append((self.truth + self.rng.normal(0, 3, UNITS)).round(4))
        units = [f"u{unit:03}" for unit in range(UNITS)]
        arriving = self.folder / "arriving"
        rows = pd.DataFrame({"unit": units, "day": str(day), "value": self.values[-1]})
        rows.to_csv(arriving, index=False)
        arriving.rename(self.folder / f"{day}.csv")

    def held_in(self, results: Path) -> int | None:
        """Return how many days the results hold, or None if they aren't whole."""
        table = predictions(results)
        if table.empty:
            return 0
        n_days = int(table.n_replicates.max())
        is_whole = (
            len(table) == UNITS
            and (table.n_replicates == n_days).all()
            and np.isfinite(table.estimate).all()
            and np.allclose(table.raw, np.mean(self.values[:n_days], axis=0))
        )
        return n_days if is_whole else None


def predictions(results: Path) -> pd.DataFrame:
    if not results.exists():
        return pd.DataFrame()
    with open_results(results) as connection:
        query = "select n_replicates, raw, estimate from latest_predictions order by unit"
        return connection.execute(query).df()


class Service:
    """`nestflow serve`, and every process that it has been seen to start."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.port = folder, Endpoint.unused().port
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
        self.environment["PREFECT_HOME"] = str(folder / "prefect")
        self.seen: set[psutil.Process] = set()
        self.exits: list[int] = []
        self.start()

    def start(self) -> None:
        command = [*NESTFLOW, "serve", "study.toml", "--port", str(self.port)]
        with (self.folder / "output").open("a") as output:
            self.serve = psutil.Popen(
                command, cwd=self.folder, env=self.environment, stdout=output, stderr=output
            )

    def processes(self) -> dict[str, psutil.Process]:
        """Return its processes by kind, having started it again if it had ended."""
        if self.serve.poll() is not None:
            self.exits.append(self.serve.returncode)
            self.start()
        found = {"serve": self.serve}
        with suppress(psutil.Error):
            for child in self.serve.children():
                self.seen.add(child)
                for kind in ("server", "run"):
                    if f"nestflow.flows.{kind}_process" in child.cmdline():
                        found[kind] = child
        return found

    def stop(self) -> int:
        """Return how many of its processes outlive it."""
        self.serve.terminate()
        self.exits.append(self.serve.wait(120))
        _, alive = psutil.wait_procs(self.seen, 30)
        return sum(process.status() != psutil.STATUS_ZOMBIE for process in alive)


def soak(folder: Path, arguments: argparse.Namespace) -> bool:
    """Print what happened, and return whether all was well."""
    inbox = ThreadingHTTPServer(("127.0.0.1", 0), Inbox)
    threading.Thread(target=inbox.serve_forever, daemon=True).start()
    (folder / "scratch.toml").write_text(SOURCE)
    (folder / "study.toml").write_text(
        f'{SOURCE}[schedule]\ncron = "{arguments.cron}"\n'
        f'[notify]\nurl = "json://127.0.0.1:{inbox.server_port}"\n'
    )
    results, days = folder / "study.duckdb", Days(folder, arguments.seed)
    rng, kills, looks = random.Random(arguments.seed), Counter[str](), list[int | None]()
    for _ in range(3):
        days.add()
    service, end = Service(folder), time.monotonic() + 60 * arguments.minutes
    try:
        victim = None
        while (now := time.monotonic()) < end + SETTLING_SECONDS:
            processes = service.processes()
            looks.append(days.held_in(results))
            if now > end and looks[-1] == len(days.values) and "run" not in processes:
                break
            if now < end and rng.random() < LOOK_SECONDS / arguments.file_seconds:
                days.add()
            if not victim and rng.random() < LOOK_SECONDS / arguments.kill_seconds:
                victim, needs_run = rng.choice(["serve", "server", "run"]), rng.random() < 0.7
            # Most kills wait for a run, and then for a random moment of it.
            is_ripe = victim and (not needs_run or ("run" in processes and rng.random() < 0.2))
            if now < end and is_ripe and victim in processes:
                with suppress(psutil.NoSuchProcess):
                    processes[victim].kill()
                    kills[victim] += 1
                victim = None
            time.sleep(LOOK_SECONDS)
        memory = {kind: each.memory_info().rss >> 20 for kind, each in service.processes().items()}
    finally:
        survivors = service.stop()

    afresh = [*NESTFLOW, "run", "scratch.toml", "--direct"]
    subprocess.run(afresh, cwd=folder, check=True, capture_output=True)
    served, scratch = predictions(results), predictions(folder / "scratch.duckdb")
    with open_results(results) as connection:
        statuses = dict(
            connection.execute("select status, count(*) from runs group by 1").fetchall()
        )
    held = [look for look in looks if look is not None]
    checks = {
        "whole at every look": len(held) == len(looks),
        "never older than at the look before": held == sorted(held),
        "current at the end": looks[-1] == len(days.values),
        "equal to one run from scratch": len(served) == UNITS and np.allclose(served, scratch),
        "the last message, if any, is of recovery": Inbox.kinds[-1:] in ([], ["recovered"]),
        "serve ended only when told to": set(service.exits) <= {0, -9},
        "no process outlived serve": not survivors,
        "no traceback": "Traceback" not in (folder / "output").read_text(),
    }
    facts = {
        "minutes": arguments.minutes,
        "files": len(days.values),
        "looks": len(looks),
        "kills": tally(kills),
        "runs": tally(statuses),
        "messages": tally(Counter(Inbox.kinds)),
        "MiB at the end": tally(memory),
    }
    verdicts = [(name, "yes" if is_met else "NO") for name, is_met in checks.items()]
    print_table(["soak", "result"], [*facts.items(), *verdicts])
    return all(checks.values())


def tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in sorted(counts.items())) or "none"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="how long the kills go on")
    parser.add_argument("--cron", default="* * * * *", help="the study's schedule")
    parser.add_argument("--file-seconds", type=float, default=30, help="mean time between files")
    parser.add_argument("--kill-seconds", type=float, default=45, help="mean time between kills")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the files")
    given = parser.parse_args()
    with TemporaryDirectory() as temporary:
        if given.keep:
            given.keep.mkdir(parents=True)
        sys.exit(not soak((given.keep or Path(temporary)).resolve(), given))
