from nestflow import sql
from support.lab import panel

RAW = '[model]\nmethods = ["raw"]\n'


def test_dropping_old_runs_gives_their_space_back(lab):
    lab.describe(RAW)
    for seed in range(5):
        lab.data(panel(n=20_000, years=2, seed=seed)).run()
    before, predictions = lab.results.stat().st_size, lab.predictions(5)
    columns = lab.rows(sql.load("results/columns"))
    lab.describe(RAW, top="keep_runs = 1").run()
    assert lab.results.stat().st_size < before / 2
    assert lab.predictions(6) == predictions
    assert lab.rows(sql.load("results/columns")) == columns
