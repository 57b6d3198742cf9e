"""The accuracy benchmark's real data: held-out replicates, and the studies beside this file."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import print_table

from nest_core import Replicates, Summary, fit
from nestflow.tasks.results.reading import open_results
from nestflow.tasks.run.executor import Executor
from nestflow.tasks.run.order import execute
from nestflow.tasks.study import load_study

COMPARED = ("auto", "nest", "raw")
SEEDS = range(100, 105)


def replicates(folder: Path) -> None:
    """Print each method's error on held-out replicates, over the raw means'."""
    genes = pd.read_csv(folder / "leukemia_wide.csv").melt("gene")
    flights = pd.read_csv(folder / "flights.csv.gz")
    funds = pd.read_csv(folder / "india_funds.csv.gz")
    sets = {
        "gene expression, 6 patients a gene": _held_out(genes.gene, genes.value, 6),
        "flight delays, 8 flights a plane": _held_out(flights.tailnum, flights.arr_delay, 8),
        "fund returns, 8 months a fund": _held_out(funds.fund, funds.ret[funds.ret.abs() < 0.5], 8),
        "HIV gene effects, split by added noise": _split(pd.read_csv(folder / "hiv_estimates.csv")),
    }

    def row(name: str, errors: Iterator[list[float]]) -> list[str]:
        totals = np.sum(list(errors), axis=0)
        return [name, *(f"{total / totals[-1]:.2f}" for total in totals)]

    print_table(["data", *(f"`{m}`" for m in COMPARED)], (row(*each) for each in sets.items()))


def _held_out(unit: pd.Series, value: pd.Series, m: int) -> Iterator[list[float]]:
    """Fit m random replicates a unit. Score on six or more others, less their own noise."""
    frame = pd.DataFrame({"unit": unit, "value": value}).dropna()
    frame = frame[frame.groupby("unit").value.transform("size") >= m + 6]
    for seed in SEEDS:
        shuffled = frame.sample(frac=1, random_state=seed)
        is_kept = shuffled.groupby("unit").cumcount() < m
        data = Replicates(shuffled.unit[is_kept], shuffled.value[is_kept])
        rest = Replicates(shuffled.unit[~is_kept], shuffled.value[~is_kept]).summary()
        noise = np.mean(rest.variance / rest.count)
        yield [np.mean((fit(data, each).estimate - rest.mean) ** 2) - noise for each in COMPARED]


def _split(frame: pd.DataFrame) -> Iterator[list[float]]:
    """Fit y + ε and score on y − ε, which are independent if the standard errors are right."""
    for seed in SEEDS:
        added = np.random.default_rng(seed).normal(0, frame.se)
        data = Summary.known_variance(frame.estimate + added, np.sqrt(2) * frame.se)
        misses = [fit(data, each).estimate - (frame.estimate - added) for each in COMPARED]
        yield [np.mean(miss**2) for miss in misses]


def studies(folder: Path) -> None:
    """Print the batting table, with and without recency, and the funds' backtests."""
    columns: dict[str, pd.DataFrame] = {}
    for recency in ([], ["half_life"]):
        runs = [_run("batting", folder, *recency, *cohort) for cohort in ([], ["cohort"])]
        metrics = pd.concat(runs).set_index(["method", "cohort", "metric"]).relative
        for method in ("auto", "nest") if recency else metrics.index.unique("method"):
            columns[f"`{method}`{', half-life' * len(recency)}"] = metrics[method]
    cohorts = {"all": "TSE", "0": "TSE", "1": "SSE"}
    print_table(
        ["method", "all players", "non-pitchers", "pitchers"],
        (
            [
                name,
                *(
                    ", ".join(f"{column[c, m]:.3f}" for m in (first, "NSE", "TSEp"))
                    for c, first in cohorts.items()
                ),
            ]
            for name, column in columns.items()
        ),
    )
    funds = _run("funds", folder).query("metric == 'TSE'")
    table = funds.pivot(index="split", columns="method", values="relative")[list(COMPARED)]
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    rows = ([split, *(f"{value:.3f}" for value in row)] for split, row in table.iterrows())
    print_table(["held out from", *(f"`{method}`" for method in COMPARED)], rows)


def _run(name: str, folder: Path, *switched_on: str) -> pd.DataFrame:
    text = (Path(__file__).parent / "studies" / f"{name}.toml").read_text()
    for key in switched_on:
        text = text.replace(f"# {key} =", f"{key} =")
    with TemporaryDirectory() as scratch:
        study = Path(scratch) / "study.toml"
        study.write_text(text.replace('path = "', f'path = "{folder.resolve().as_posix()}/'))
        with open_results(execute(load_study(study), Executor()).results) as connection:
            return connection.execute("from latest_metrics").df()
