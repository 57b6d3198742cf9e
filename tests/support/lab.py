"""A study in a folder, run by the real flow."""

import numpy as np
import pandas as pd

from nestflow import flows
from nestflow.tasks.results.reading import open_results
from nestflow.tasks.run.executor import Executor
from nestflow.tasks.run.order import execute
from nestflow.tasks.study import load_study

SOURCE = 'unit = "unit"\ntime = "year"\nvalue = "value"\ncohort = "group"\n'
NEST = '[model]\nmethods = ["nest"]\n'


def panel(n=60, years=8, groups=("a", "b"), seed=0):
    """Return a row a group, unit and year, with a little drift."""
    rng = np.random.default_rng(seed)
    levels = [groups, [f"u{number:03}" for number in range(n)], range(2010, 2010 + years)]
    frame = pd.MultiIndex.from_product(levels, names=["group", "unit", "year"]).to_frame(
        index=False
    )
    shape = (len(groups) * n, years)
    truth = rng.normal(size=(shape[0], 1)) + np.cumsum(rng.normal(0, 0.4, shape), axis=1)
    return frame.assign(value=(truth + rng.normal(size=shape)).ravel().round(4))


class Lab:
    def __init__(self, folder):
        self.folder, self.study = folder, folder / "study.toml"
        self.results, self.private = folder / "study.duckdb", folder / ".nestflow/study.duckdb"

    def data(self, frame, name="data.csv"):
        frame.to_csv(self.folder / name, index=False)
        return self

    def describe(self, rest=NEST, source=SOURCE, path="data*.csv", top=""):
        self.study.write_text(f"{top}\n[source]\npath = '{path}'\n{source}{rest}")
        return self

    def run(self):
        return flows.run_study(self.study)

    def run_directly(self):
        return execute(load_study(self.study), Executor())

    def frame(self, query):
        with open_results(self.results) as connection:
            return connection.execute(query).df()

    def rows(self, query):
        with open_results(self.results) as connection:
            return connection.execute(query).fetchall()

    def column(self, query):
        return [value for (value,) in self.rows(query)]

    def statuses(self):
        return self.column("select status from runs order by run_id")

    def predictions(self, run_id, where="true"):
        return self.rows(
            f"select * exclude (run_id) from predictions where run_id = {run_id} and {where} "
            "order by all"
        )


class DirectLab(Lab):
    run = Lab.run_directly
