import pytest

from nestflow.flows import dispatch
from support.lab import NEST, panel


@pytest.mark.parametrize(
    ("units", "runner", "threads"),
    [(1000, "", 1), (1001, "", 4), (5, "[runner]\nworkers = 3\n", 3)],
)
def test_threads_follow_the_largest_cohort_unless_set(lab, monkeypatch, units, runner, threads):
    asked, pool = [], dispatch.ThreadPoolTaskRunner

    def recorded(max_workers):
        asked.append(max_workers)
        return pool(max_workers=max_workers)

    monkeypatch.setattr("nestflow.tasks.run.threads.usable_cores", lambda: 4)
    monkeypatch.setattr(dispatch, "ThreadPoolTaskRunner", recorded)
    rows = panel(n=units, years=4).query("group == 'b' or unit < 'u005'")
    assert lab.data(rows).describe(NEST + runner).run().status == "succeeded"
    assert asked == [threads]
