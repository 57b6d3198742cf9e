"""What is computed again, what isn't, and how history is kept."""

import pytest

from nestflow.tasks import versions
from nestflow.tasks.errors import InputError
from support.lab import NEST, Lab, panel
from support.prefect_api import of_flow_run
from support.processes import nestflow, wait_for

AUTO = '[model]\nmethods = ["auto", "nest"]\nhalf_life = "auto"\n'


def selected(lab, run_id, table="bandwidths"):
    """Return the cohorts whose choices a run made afresh."""
    where = f"from {table} where run_id = {run_id}"
    assert lab.column(f"select count(*) {where}") != [0]
    return lab.column(f"select distinct cohort {where} and not is_cached order by all")


def test_a_second_run_in_a_new_process_is_cached_and_identical(lab):
    lab.data(panel()).describe(AUTO).run()
    done = nestflow("run", lab.study)
    assert done.returncode == 0, done.stderr
    assert "Nothing is new" in done.stderr
    assert str(lab.results) in done.stdout
    assert (selected(lab, 1), selected(lab, 2)) == (["a", "b"], [])
    assert lab.predictions(1) == lab.predictions(2)
    assert lab.column("select distinct computed_in from stored_predictions") == [1]
    assert lab.column("select count(*) from loads") == [1]

    # A new level needs new intervals, from the same cached choices.
    lab.describe(AUTO + "level = 0.5\n")
    assert nestflow("run", lab.study).returncode == 0
    assert [selected(lab, 3, table) for table in ("bandwidths", "blends", "half_lives")] == [[]] * 3
    estimates = "select estimate from predictions where run_id = {} order by cohort, method, unit"
    assert lab.column(estimates.format(3)) == lab.column(estimates.format(1))


@pytest.mark.parametrize(("groups", "rest"), [("abc", AUTO), ("abcdefghijklmnop", NEST)])
def test_only_the_cohort_that_changed_selects_again(lab, groups, rest):
    frame = panel(n=25, groups=list(groups))
    lab.data(frame).describe(rest).run()
    changed = frame.drop(frame.index[(frame.group == "b") & (frame.unit == "u003")])
    lab.data(changed.sample(frac=1, random_state=0)).run()
    assert selected(lab, 2) == ["b"]
    assert lab.predictions(1, "cohort <> 'b'") == lab.predictions(2, "cohort <> 'b'")


def test_a_new_seed_selects_again_and_a_new_name_or_schedule_does_not(lab):
    lab.data(panel()).describe().run()
    (lab.folder / "data.csv").rename(lab.folder / "data-renamed.csv")
    lab.describe(NEST + '[schedule]\ncron = "0 6 * * *"\n').run()
    lab.describe(NEST + "seed = 1\n").run()
    assert (selected(lab, 2), selected(lab, 3)) == ([], ["a", "b"])
    assert lab.column("select path from loads") == [str(lab.folder / "data-renamed.csv")]


def test_new_estimators_select_again(lab, monkeypatch):
    lab.data(panel()).describe().run()
    monkeypatch.setattr(versions, "_digest", lambda package: f"a later {package}")
    lab.run()
    assert selected(lab, 2) == ["a", "b"]


def test_the_same_rows_in_any_order_give_the_same_bits(lab, tmp_path_factory):
    frame, rest = panel(n=300), AUTO + "[evaluate]\nholdout_last = 2\n"
    other = Lab(tmp_path_factory.mktemp("other"))
    lab.data(frame).describe(rest + "[runner]\nworkers = 2\n").run()
    other.data(frame.sample(frac=1, random_state=0)).describe(
        rest + "[runner]\nworkers = 1\n"
    ).run()
    for table in ("predictions", "metrics", "unit_stats", "verdicts"):
        assert lab.rows(f"from {table} order by all") == other.rows(f"from {table} order by all")


def test_a_changed_file_replaces_what_it_gave(lab):
    frame = panel().astype({"value": str})
    faulty = frame.assign(value=frame.value.where(frame.index != 5, "oops"))
    lab.data(faulty).describe().run()
    assert lab.column("select line from rejected_rows") == [7]
    lab.data(frame).run()
    assert lab.column("select line from rejected_rows") == []
    loads = "select load_id, rows_loaded, rows_rejected, is_current from loads order by load_id"
    assert lab.rows(loads) == [(1, 959, 1, False), (2, 960, 0, True)]


def test_keep_runs_bounds_history_and_never_drops_the_latest_results(lab):
    lab.describe(top="keep_runs = 2")
    for seed in (0, 1, 2, 2, 2):
        lab.data(panel(n=10, seed=seed)).run()
    expected = lab.predictions(5)
    lab.data(panel().rename(columns={"value": "gone"}))
    for _ in range(3):
        with pytest.raises(InputError):
            lab.run()
    assert lab.column("select run_id from runs order by all") == [4, 5, 7, 8]
    assert lab.column("select distinct computed_in from stored_predictions") == [3]
    assert lab.predictions(5) == expected != []
    assert lab.column("select load_id from loads") == [3]


def test_the_ui_names_tasks_and_shows_cache_hits_logs_and_artifacts(lab, prefect_server):
    frame = panel()
    lab.data(frame).describe(NEST + "[evaluate]\nholdout_from = 2016\n").run()
    lab.data(frame.iloc[:-1]).run()
    [flow_run] = lab.column("select flow_run_id from latest_run")

    def states():
        tasks = of_flow_run(prefect_server, "task_runs", flow_run)
        by_name = {task["name"]: task["state_name"] for task in tasks}
        return by_name.get("publish study") == "Completed" and by_name

    by_name = wait_for(states)
    assert by_name["bandwidths for study, cohort b, split 2016, nest"] == "Cached"
    assert by_name["bandwidths for study, cohort b, split all, nest"] == "Completed"
    assert by_name["fit study, cohort a, split all, raw"] == "Completed"
    artifacts = of_flow_run(prefect_server, "artifacts", flow_run)
    assert {(artifact["key"], artifact["type"]) for artifact in artifacts} == {
        ("study-verdict", "markdown"),
        ("study-top-units", "markdown"),
        ("study-metrics", "markdown"),
        ("study-raw-against-estimate", "image"),
        (None, "progress"),
    }
    wait_for(
        lambda: "959 rows loaded, 0 rejected" in str(of_flow_run(prefect_server, "logs", flow_run))
    )
