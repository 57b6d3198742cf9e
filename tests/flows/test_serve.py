"""`nestflow serve` and the embedded server, each started from nothing."""

import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from urllib.error import HTTPError

import pytest
from prefect.settings import PREFECT_HOME, PREFECT_SERVER_API_PORT, temporary_settings

from nestflow.flows.cli import build_parser, main
from nestflow.flows.endpoint import Endpoint
from nestflow.flows.listening import require_guarded
from nestflow.flows.server import running_server
from nestflow.tasks.errors import InputError
from support.browser import open_page
from support.lab import NEST, Lab, panel
from support.prefect_api import ask
from support.processes import NESTFLOW, Transcript, free_port, nestflow, started, wait_for
from support.servers import PASSWORD
from support.source import ROOT

EVERY_TEN_SECONDS = '[schedule]\ncron = "* * * * * */10"\n'
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}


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
def test_a_served_study_follows_its_files_and_shows_in_the_ui(tmp_path, serverless):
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
    with started(command, cwd=tmp_path, env=serverless, **PIPES) as serving:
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
            in nestflow("run", lab.study, env=serverless).stderr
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
def test_the_server_never_outlives_serve(tmp_path, serverless, stop):
    lab, port = Lab(tmp_path).data(panel(n=5)).describe(), free_port()
    with started(
        [*NESTFLOW, "serve", lab.study, "--port", port], env=serverless, **PIPES
    ) as serving:
        assert "has no [schedule]" in read_until(serving, "Ctrl-C")
        serving.send_signal(stop)
        assert serving.wait(120) == (0 if stop == signal.SIGINT else -stop), serving.stdout.read()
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
def test_run_needs_no_server_and_keeps_its_own_from_the_proxy(tmp_path, serverless, web):
    lab = Lab(tmp_path).data(panel()).describe()
    proxy = dict.fromkeys(("HTTP_PROXY", "http_proxy"), f"http://127.0.0.1:{web.port}")
    done = nestflow("run", lab.study, env=serverless | proxy | {"NO_PROXY": "", "no_proxy": ""})
    assert done.returncode == 0, done.stderr
    assert web.asked == []
    assert "Waiting for an embedded Prefect server" in done.stderr
    assert "Traceback" not in done.stderr
    assert lab.statuses() == ["succeeded"]
    # What the next `serve` will show was written down before the server ended.
    with closing(sqlite3.connect(f"{serverless['PREFECT_HOME']}/prefect.db")) as database:
        query = "select name, state_name from task_run where flow_run_id = ?"
        tasks = database.execute(query, lab.column("select flow_run_id::varchar from runs"))
        assert ("publish study", "Completed") in tasks.fetchall()


@pytest.mark.slow
def test_a_port_in_use_or_a_silent_server_is_refused(tmp_path, serverless):
    lab = Lab(tmp_path).data(panel(n=5)).describe()
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        port = held.getsockname()[1]
        busy = nestflow("serve", lab.study, "--port", port, env=serverless)
        url = {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
        silent = nestflow("run", lab.study, env=serverless | url)
    assert (busy.returncode, silent.returncode) == (2, 2)
    assert "another --port" in busy.stderr
    assert "doesn't answer" in silent.stderr


def test_two_studies_with_one_name_are_refused(tmp_path, capsys):
    study = str(Lab(tmp_path).data(panel(n=5)).describe().study)
    assert main(["serve", study, study]) == 2
    assert "share a name" in capsys.readouterr().err


@pytest.mark.slow
def test_a_server_with_a_password_is_used_only_by_those_meant_to(tmp_path, serverless):
    lab, port = Lab(tmp_path).data(panel(n=5)).describe(), free_port()
    server, login = f"http://127.0.0.1:{port}", f"admin:{PASSWORD}"
    guarded = serverless | {"PREFECT_SERVER_API_AUTH_STRING": login}
    output = Transcript(tmp_path / "output")
    with output.of("serve", lab.study, "--port", port, env=guarded):
        output.wait_for("Ctrl-C")
        with pytest.raises(HTTPError, match="401"):
            ask(server, "deployments/filter", {})
        stranger = nestflow(
            "run", lab.study, env=serverless | {"PREFECT_SERVER_API_PORT": str(port)}
        )
        misled = nestflow("run", lab.study, env=serverless | {"PREFECT_API_URL": f"{server}/api"})
        owner = nestflow("run", lab.study, env=guarded)
    assert (stranger.returncode, misled.returncode, owner.returncode) == (0, 2, 0)
    assert "needs a password" in stranger.stderr
    assert "embedded" in stranger.stderr
    assert "PREFECT_API_AUTH_STRING" in misled.stderr
    assert f"Using the Prefect server at {server}" in owner.stderr
    said = output.text + stranger.stderr + misled.stderr + owner.stderr
    assert "Traceback" not in said
    assert PASSWORD not in said


def test_a_server_on_the_usual_port_is_used_only_if_it_has_this_home(prefect_server, tmp_path):
    port = int(prefect_server.rpartition(":")[2])
    with temporary_settings({PREFECT_SERVER_API_PORT: port}):
        assert running_server() == Endpoint(port)
        with temporary_settings({PREFECT_HOME: tmp_path}):
            assert running_server() is None


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "example.invalid", "127.0.0.1.invalid"])
def test_any_host_but_loopback_needs_a_password(host):
    """This opens no socket."""
    for password in (None, ""):
        with pytest.raises(InputError, match="PREFECT_SERVER_API_AUTH_STRING"):
            require_guarded(Endpoint(4200, host), password)
    require_guarded(Endpoint(4200, host), "admin:secret")
    for loopback in ("127.0.0.2", "::1", "localhost"):
        require_guarded(Endpoint(4200, loopback), None)


def test_the_manuals_systemd_unit_is_valid(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("install systemd, which checks the unit")
    manual = (ROOT / "docs/operations.md").read_text()
    [unit] = re.findall(r"^```ini\n(.*?)^```", manual, re.M | re.S)
    [(program, arguments)] = re.findall(r"^ExecStart=(\S+) (.*)", unit, re.M)
    assert build_parser().parse_args(arguments.split()).studies
    # It also checks that the program exists.
    (tmp_path / "nestflow.service").write_text(unit.replace(program, sys.executable))
    command = ["systemd-analyze", "verify", tmp_path / "nestflow.service"]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stderr
    assert "nestflow.service" not in checked.stderr
