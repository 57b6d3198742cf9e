"""`nestflow serve` and the embedded server, each started from nothing."""

import re
import signal
import socket
import subprocess

import pytest

from nestflow.flows.cli import main
from support.browser import open_page
from support.lab import NEST, Lab, panel
from support.prefect_api import ask
from support.processes import NESTFLOW, free_port, nestflow, started, wait_for, without_server

EVERY_TEN_SECONDS = '[schedule]\ncron = "* * * * * */10"\n'
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    home = tmp_path_factory.mktemp("prefect")
    return without_server(home) | {"PREFECT_RUNNER_POLL_FREQUENCY": "2"}


def read_until(process, words):
    lines = []
    for line in process.stdout:
        lines.append(line)
        if words in line:
            return "".join(lines)
    pytest.fail("".join(lines))


def is_free(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


@pytest.mark.slow
def test_a_served_study_follows_its_files_and_shows_in_the_ui(tmp_path, environment):
    frame = panel().replace({"unit": {"u000": "<b>bold</b> | [x](y)"}})
    frame.loc[frame.unit.str.startswith("<"), "value"] += 5
    lab, port = Lab(tmp_path), free_port()
    lab.data(frame[frame.year < 2016], "data-1.csv").describe(NEST + EVERY_TEN_SECONDS)
    (tmp_path / "tasks.py").write_text("raise RuntimeError('the user\\'s own module')")
    server = f"http://127.0.0.1:{port}"

    def replicates():
        query = "select distinct n_replicates from latest_predictions"
        return lab.results.exists() and lab.column(query)

    command = [*NESTFLOW, "serve", "study.toml", "--port", port]
    with started(command, cwd=tmp_path, env=environment, **PIPES) as serving:
        assert server in read_until(serving, "Ctrl-C")
        assert wait_for(replicates) == [6]
        lab.data(frame[frame.year >= 2016], "new").folder.joinpath("new").rename(
            tmp_path / "data-2.csv"
        )
        wait_for(lambda: replicates() == [8])

        [flow_run] = lab.column(
            "select flow_run_id from runs where run_id = computed_in order by run_id desc limit 1"
        )
        wait_for(lambda: ask(server, f"flow_runs/{flow_run}")["state_name"] == "Completed")
        assert ask(server, f"flow_runs/{flow_run}")["auto_scheduled"]
        lab.describe(NEST + '[schedule]\ncron = "0 6 1 1 *"\n')
        read_until(serving, "0 6 1 1 *")
        [deployment] = ask(server, "deployments/filter", {})
        assert [each["schedule"]["cron"] for each in deployment["schedules"]] == ["0 6 1 1 *"]

        assert (
            f"Using the Prefect server at {server}"
            in nestflow("run", lab.study, env=environment).stderr
        )
        look_at_the_ui(server, flow_run)
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(120) == 0
    assert is_free(port)


def look_at_the_ui(server, flow_run):
    artifacts = ask(server, "artifacts/filter", {"flow_runs": {"id": {"any_": [flow_run]}}})
    ids = {artifact["key"]: artifact["id"] for artifact in artifacts}
    with open_page(server) as (page, _):
        page.goto(f"{server}/runs/flow-run/{flow_run}")
        page.get_by_text(re.compile("960 rows loaded, 0 rejected")).first.wait_for()
        page.goto(f"{server}/artifacts/artifact/{ids['study-top-units']}")
        page.get_by_role("cell", name="<b>bold</b> | [x](y)").first.wait_for()
        page.goto(f"{server}/artifacts/artifact/{ids['study-raw-against-estimate']}")
        plot = page.locator("img[src^='data:image/png']").first
        plot.wait_for()
        assert plot.evaluate("image => image.decode().then(() => image.naturalWidth)") > 500


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_server_never_outlives_serve(tmp_path, environment, stop):
    lab, port = Lab(tmp_path).data(panel(n=5)).describe(), free_port()
    with started(
        [*NESTFLOW, "serve", lab.study, "--port", port], env=environment, **PIPES
    ) as serving:
        assert "has no [schedule]" in read_until(serving, "Ctrl-C")
        serving.send_signal(stop)
        assert serving.wait(120) == (0 if stop == signal.SIGINT else -stop)
    wait_for(lambda: is_free(port), 60)


def test_serve_uses_the_configured_server(lab, prefect_server):
    lab.data(panel(n=5)).describe(top='name = "configured"')
    with started([*NESTFLOW, "serve", lab.study], **PIPES) as serving:
        assert prefect_server in read_until(serving, "Ctrl-C")
        assert ask(prefect_server, "deployments/name/nestflow/configured")["parameters"] == {
            "path": str(lab.study)
        }
        serving.terminate()
        assert serving.wait(120) == 0
    assert ask(prefect_server, "health") is True


@pytest.mark.slow
def test_run_needs_no_server_and_says_what_it_waits_for(tmp_path, environment):
    lab = Lab(tmp_path).data(panel()).describe()
    done = nestflow("run", lab.study, env=environment)
    assert done.returncode == 0, done.stderr
    assert "Waiting for an embedded Prefect server" in done.stderr
    assert "Traceback" not in done.stderr
    assert lab.statuses() == ["succeeded"]


@pytest.mark.slow
def test_a_port_in_use_or_a_silent_server_is_refused(tmp_path, environment):
    lab = Lab(tmp_path).data(panel(n=5)).describe()
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        port = held.getsockname()[1]
        busy = nestflow("serve", lab.study, "--port", port, env=environment)
        url = {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
        silent = nestflow("run", lab.study, env=environment | url)
    assert (busy.returncode, silent.returncode) == (2, 2)
    assert "another --port" in busy.stderr
    assert "doesn't answer" in silent.stderr


def test_two_studies_with_one_name_are_refused(tmp_path, capsys):
    study = str(Lab(tmp_path).data(panel(n=5)).describe().study)
    assert main(["serve", study, study]) == 2
    assert "share a name" in capsys.readouterr().err
