import pytest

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


@pytest.mark.parametrize(
    ("columns", "rest"),
    [
        ('value = "value"\n', "min_replicates = 3\nhalf_life = 2\n"),
        ('value = "value"\n', 'family = "sharpe"\n'),
        ('hits = "hits"\ntrials = "trials"\n', ""),
    ],
)
def test_raw_predictions_read_the_same_however_they_are_stored(lab, columns, rest):
    rows = panel(n=30).sample(frac=0.4, random_state=0)
    rows = rows.assign(hits=(rows.value > 0) * 3, trials=7, value=rows.value.round())
    source = f'unit = "unit"\ntime = "year"\ncohort = "group"\nlabel = "group"\n{columns}'
    for first in ("raw", "grand_mean"):
        lab.data(rows).describe(f'[model]\nmethods = "{first}"\n{rest}', source).run()
    assert lab.column(
        "select distinct computed_in from stored_predictions where method = 'raw'"
    ) == [1]
    assert lab.predictions(2, "method = 'raw'") == lab.predictions(1)
