"""A served study recovers alone from kills and downtime, and tells of them."""

import os
import signal
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil
import pytest
from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_RUNNER_POLL_FREQUENCY, temporary_settings

from nestflow.flows.served_study import ServedStudy, run_environment, was_due
from nestflow.flows.server import home
from nestflow.tasks.study import Schedule, load_study
from support.lab import Lab, panel
from support.prefect_api import ask, of_flow_run
from support.processes import Transcript, free_port, wait_for

RAW = '[model]\nmethods = ["raw"]\n'
YEARLY = "0 6 1 1 *"


def served(folder, web, cron, name):
    """Return a study that reads from `web`, whose gate can hold a run midway, and notifies it."""
    pytest.importorskip("aiohttp", reason="install nestflow's https extra")
    web.files["/data.csv"] = panel(n=5).to_csv(index=False).encode()
    rest = f'{RAW}[schedule]\ncron = "{cron}"\n[notify]\nurl = "json://127.0.0.1:{web.port}/hook"\n'
    top = f'name = "{name}"\nresults = "study.duckdb"'
    return Lab(folder).describe(rest, path=f"http://127.0.0.1:{web.port}/data.csv", top=top)


def child(process, module):
    children = psutil.Process(process.pid).children()
    [found] = [each for each in children if f"nestflow.flows.{module}" in each.cmdline()]
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def told(web):
    return [message["title"].split()[2] for message in web.messages]


def test_the_schedule_outlasts_a_kill_of_serve_and_of_its_server(tmp_path, serverless, web):
    lab, output = served(tmp_path, web, "* * * * * */5", "killed"), Transcript(tmp_path / "output")
    command = ("serve", lab.study, "--port", free_port())
    web.gate.clear()
    with output.of(*command, env=serverless) as serving:
        wait_for(lambda: web.asked)
        children = [child(serving, "run_process"), child(serving, "server_process")]
        serving.kill()
    wait_for(lambda: all(map(has_ended, children)))
    web.gate.set()

    with output.of(*command, env=serverless) as serving:
        output.wait_for("Completed", times=2)
        assert lab.statuses()[:3] == ["crashed", "succeeded", "succeeded"]
        assert told(web) == ["crashed", "recovered"]

        child(serving, "server_process").kill()
        output.wait_for("up again")
        web.files["/data.csv"] = panel(n=5, years=9).to_csv(index=False).encode()
        wait_for(lambda: lab.column("select distinct n_replicates from latest_predictions") == [9])

        child(serving, "server_process").kill()
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(60) == 0
    assert "Traceback" not in output.text


def old_run(server, environment, days, **keys):
    """Make a flow run that completed some days ago, with a log and an artifact."""
    then = datetime.now(UTC) - timedelta(days)
    keys |= {"flow_id": ask(server, "flows/name/nestflow")["id"], "state": {"type": "COMPLETED"}}
    run = ask(server, "flow_runs/", keys)["id"]
    log = {"name": "a", "level": 20, "message": "m", "timestamp": str(then), "flow_run_id": run}
    ask(server, "logs/", [log])
    ask(server, "artifacts/", {"type": "image", "data": "data:,", "flow_run_id": run})
    # The API lets nobody choose a run's times.
    database = Path(environment["PREFECT_HOME"], "prefect.db")
    with closing(sqlite3.connect(database, timeout=120)) as connection, connection:
        times = "update flow_run set start_time = ?1, end_time = ?1 where id = ?2"
        connection.execute(times, (f"{then:%Y-%m-%d %H:%M:%S.%f}", run))
    return run


def test_old_runs_are_pruned_when_asked_on_another_host(tmp_path, serverless):
    lab, port = Lab(tmp_path).data(panel(n=5)).describe(top='name = "pruned"'), free_port()
    server, output = f"http://127.0.0.2:{port}", Transcript(tmp_path / "output")
    often = serverless | {"PREFECT_SERVER_SERVICES_DB_VACUUM_LOOP_SECONDS": "3"}
    flags = ("--host", "127.0.0.2", "--port", port, "--keep-days", 30)
    with output.of("serve", lab.study, *flags, env=often):
        output.wait_for(f"The Prefect UI is at {server}")
        recent, old = (old_run(server, serverless, days) for days in (29, 31))

        def left(run):
            runs = ask(server, "flow_runs/filter", {"flow_runs": {"id": {"any_": [run]}}})
            by_run = {"artifacts": {"flow_run_id": {"any_": [run]}}}
            artifacts = ask(server, "artifacts/filter", by_run)
            return len(runs), len(of_flow_run(server, "logs", run)), len(artifacts)

        wait_for(lambda: left(old) == (0, 0, 0))
        assert left(recent) == (1, 1, 1)


@contextmanager
def attended(lab):
    """Yield a deployed study, which a test attends to in the place of `serve`'s loop."""
    with (
        temporary_settings({PREFECT_RUNNER_POLL_FREQUENCY: 0}),
        get_client(sync_client=True) as client,
    ):
        study = ServedStudy(load_study(lab.study), client, run_environment())
        study.deploy()
        try:
            yield study
        finally:
            study.kill_run()
            study.withdraw(client)


def runs(server, name, **conditions):
    """Return the runs of a deployment that are due or done, the earliest first."""
    conditions["expected_start_time"] = {"before_": datetime.now(UTC).isoformat()}
    which = {"deployments": {"name": {"any_": [name]}}, "flow_runs": conditions}
    return ask(server, "flow_runs/filter", which | {"sort": "EXPECTED_START_TIME_ASC"})


def states(server, name):
    return [run["state_type"] for run in runs(server, name)]


def attend_until(study, condition):
    return wait_for(lambda: study.attend() or condition())


def test_one_run_catches_up_on_years_of_downtime(prefect_server, tmp_path, web):
    lab = served(tmp_path, web, YEARLY, "stopped")
    with attended(lab):
        assert runs(prefect_server, "stopped") == []
    deployment = ask(prefect_server, "deployments/name/nestflow/stopped")
    assert deployment["paused"]
    old_run(prefect_server, os.environ, 1200, deployment_id=deployment["id"])
    with attended(lab) as study:
        assert not ask(prefect_server, "deployments/name/nestflow/stopped")["paused"]
        attend_until(study, lambda: states(prefect_server, "stopped") == ["COMPLETED"] * 2)
    with attended(lab):
        assert len(runs(prefect_server, "stopped")) == 2
    assert lab.statuses() == ["succeeded"]


def test_of_the_times_that_piled_up_one_is_run(prefect_server, tmp_path, web):
    with attended(served(tmp_path, web, "* * * * * *", "late")) as study:
        late = wait_for(lambda: len(due := runs(prefect_server, "late")) >= 3 and due)
        study.attend()
        left = runs(prefect_server, "late")
    assert not {run["id"] for run in late[:-1]} & {run["id"] for run in left}
    assert sum(run["state_type"] != "SCHEDULED" for run in left) == 1


def test_a_slot_held_under_an_earlier_release_is_given_up(prefect_server, tmp_path, web):
    lab = served(tmp_path, web, YEARLY, "upgraded")
    flow = ask(prefect_server, "flows/", {"name": "nestflow"})["id"]
    old = {"flow_id": flow, "name": "upgraded", "concurrency_limit": 1}
    deployment = ask(prefect_server, "deployments/", old)["id"]
    run = ask(prefect_server, f"deployments/{deployment}/create_flow_run", {})["id"]
    for state in ("PENDING", "RUNNING"):
        ask(prefect_server, f"flow_runs/{run}/set_state", {"state": {"type": state}})
    with attended(lab) as study:
        web.gate.clear()
        study.attend()
        first, second = states(prefect_server, "upgraded")
        assert first == "CRASHED"
        assert second in ("PENDING", "RUNNING")
    assert ask(prefect_server, f"deployments/{deployment}")["global_concurrency_limit"] is None


def test_a_killed_run_is_told_of_at_once_and_tried_again(prefect_server, tmp_path, web):
    web.gate.clear()
    lab = served(tmp_path, web, YEARLY, "retried")
    with attended(lab) as study:
        deployment = ask(prefect_server, "deployments/name/nestflow/retried")["id"]
        ask(prefect_server, f"deployments/{deployment}/create_flow_run", {})
        attend_until(study, lambda: web.asked)
        child(psutil.Process(), "run_process").kill()
        attend_until(study, lambda: told(web) == ["crashed"])

        attend_until(study, lambda: web.asked.count("/data.csv") == 2)
        second = runs(prefect_server, "retried")[1]["id"]
        ask(prefect_server, f"flow_runs/{second}/set_state", {"state": {"type": "CANCELLING"}})
        attend_until(study, lambda: states(prefect_server, "retried") == ["CRASHED", "CANCELLED"])
    assert told(web) == ["crashed"]


def test_a_served_run_on_bad_input_logs_no_traceback(prefect_server, tmp_path, web):
    lab = served(tmp_path, web, YEARLY, "faulty")
    web.files["/data.csv"] = b"unit,other\na,1\n"
    with attended(lab) as study:
        deployment = ask(prefect_server, "deployments/name/nestflow/faulty")["id"]
        run = ask(prefect_server, f"deployments/{deployment}/create_flow_run", {})["id"]
        attend_until(study, lambda: web.messages and not study._running)
    logs = [log["message"] for log in of_flow_run(prefect_server, "logs", run)]
    logs.append((home() / "nestflow-run-faulty.log").read_text())
    assert any("There is no column" in log for log in logs)
    assert [log for log in logs if "Traceback" in log] == []


def test_a_study_file_that_no_longer_loads_is_told_of(prefect_server, tmp_path, web):
    lab = served(tmp_path, web, YEARLY, "broken")
    with attended(lab) as study:
        lab.study.write_text("[source")
        deployment = ask(prefect_server, "deployments/name/nestflow/broken")["id"]
        ask(prefect_server, f"deployments/{deployment}/create_flow_run", {})
        attend_until(study, lambda: web.messages)
    assert "isn't valid TOML" in web.messages[0]["message"]


@pytest.mark.parametrize(
    ("cron", "zone", "expected"),
    [
        ("0 6 * * *", "UTC", True),
        ("0 6 * * *", "Asia/Tokyo", False),
        ("0 15 * * *", "Asia/Tokyo", True),
        ("0 5 * * *", "UTC", False),
        ("0 5 * * * 30", "UTC", True),
        ("@hourly", "UTC", True),
        ("@daily", "UTC", False),
    ],
)
def test_a_missed_time_is_found_in_the_schedules_own_zone(cron, zone, expected):
    since, now = (datetime(2024, 3, 5, hour, tzinfo=UTC) for hour in (5, 7))
    assert was_due(Schedule(cron=cron, timezone=zone), since, now) == expected
