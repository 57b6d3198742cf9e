import errno
import stat
from pathlib import Path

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


def test_results_are_replaced_where_a_read_only_file_cannot_be(lab, monkeypatch):
    rename = Path.replace

    def as_on_windows(source, target):
        if target.exists() and not target.stat().st_mode & stat.S_IWUSR:
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    for _ in range(2):
        lab.data(panel(n=5)).describe(RAW).run()
    assert lab.statuses() == ["succeeded"] * 2
    assert not lab.results.stat().st_mode & stat.S_IWUSR
