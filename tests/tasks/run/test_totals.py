"""A new file adds to the statistics that were kept, and gives what a run from scratch does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nestflow.tasks.analysis import totals
from support.lab import SOURCE, DirectLab, panel

RAW = '[model]\nmethods = ["raw"]\n'
WEIGHTED = SOURCE + 'weight = "w"\nlabel = "name"\n'
STATS = "select * exclude (run_id) from unit_stats where run_id = (select max(run_id) from runs)"
LATEST = "select * exclude (run_id) from latest_predictions"


def rows():
    frame = panel(n=20, years=12).sample(frac=0.7, random_state=0)
    weights = np.random.default_rng(0).uniform(0.1, 9, len(frame)).round(2)
    # A large common level would show any cancellation.
    frame = frame.assign(w=weights, value=frame.value + 1e6, name=frame.year.map("as of {}".format))
    return frame.assign(value=frame.value.where(frame.unit != "u001", 0.1))


def write(lab, frame):
    for day, part in frame.groupby((frame.year - 2010) // 2 + 7):
        lab.data(part, f"data-{day}.csv")
    return lab.describe(RAW, WEIGHTED)


@pytest.fixture
def files_read(monkeypatch):
    read, batches = [], totals._batches
    monkeypatch.setattr(totals, "_batches", lambda new: read.append(len(new)) or batches(new))
    return read


def test_only_new_files_are_read_and_the_bits_are_those_from_scratch(
    lab, tmp_path_factory, files_read
):
    frame = rows()
    for last in (2015, 2017, 2021):
        write(lab, frame[frame.year <= last]).run()
    scratch = write(DirectLab(tmp_path_factory.mktemp("scratch")), frame)
    scratch.run()
    assert files_read == [3, 1, 2, 6]
    for query in (STATS, LATEST):
        assert lab.rows(f"{query} order by all") == scratch.rows(f"{query} order by all")

    whole = DirectLab(tmp_path_factory.mktemp("whole"))
    whole.data(frame).describe(RAW, WEIGHTED).run()
    numbers = f"select n_replicates, total_weight, mean, variance from ({STATS} order by all)"
    assert_allclose(lab.frame(numbers), whole.frame(numbers), rtol=1e-9)
    facts = "select unit, label, status from latest_predictions order by cohort, unit"
    assert lab.rows(facts) == whole.rows(facts)


@pytest.mark.parametrize("change", ["corrected", "removed", "damaged"])
def test_totals_that_no_longer_hold_are_made_anew(lab, tmp_path_factory, change):
    frame = rows()
    write(lab, frame[frame.year < 2020]).run()
    if change == "corrected":
        frame.loc[frame.year == 2012, "value"] += 1
    elif change == "removed":
        frame = frame[frame.year > 2011]
        (lab.folder / "data-7.csv").unlink()
    else:
        [kept] = lab.private.glob("totals-*")
        kept.write_bytes(kept.read_bytes()[:600] + b"damage" + kept.read_bytes()[606:])
    write(lab, frame).run()
    scratch = write(DirectLab(tmp_path_factory.mktemp("scratch")), frame)
    scratch.run()
    assert lab.rows(f"{STATS} order by all") == scratch.rows(f"{STATS} order by all")
