import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from nestflow.flows.endpoint import bypass_proxy
from nestflow.flows.environment import apply_defaults, progress
from support.processes import free_port, without_server
from support.servers import postgres_server, s3_server, web_server

# Before Prefect is imported: the tests leave the developer's own Prefect, and its server, alone.
# The same goes for their AWS account, and no test's call to loopback may go to their proxy.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_"))]:
    del os.environ[name]
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="nestflow-prefect-")
os.environ["PREFECT_SERVER_API_PORT"] = str(free_port())
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
bypass_proxy("127.0.0.1")
apply_defaults()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_unconfigure():
    shutil.rmtree(os.environ["PREFECT_HOME"], ignore_errors=True)


SERVERS = {"prefect_server", "serverless", "postgres_port", "s3_port"}
WHOLE_STUDIES = (
    *("tests/flows/", "tests/tasks/run/", "tests/tasks/report/", "tests/tasks/sources/"),
    *("tests/tasks/test_notify.py", "tests/test_docs.py", "tests/test_examples.py"),
)


def pytest_collection_modifyitems(items):
    for item in items:
        if SERVERS & set(item.fixturenames) or item.nodeid.startswith(WHOLE_STUDIES):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _progress_handlers(monkeypatch):
    """A command leaves a handler on its test's standard error, which is closed by the next test."""
    monkeypatch.setattr(progress, "handlers", list(progress.handlers))


@pytest.fixture(scope="session")
def prefect_server():
    """One real server for all the tests, used by this process and by those that it starts."""
    from nestflow.flows.server import address, own_server, using

    port = free_port()
    with own_server(port, is_shared=False), using(port), pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_API_URL", f"{address(port)}/api")
        yield address(port)


@pytest.fixture(scope="session")
def serverless(tmp_path_factory):
    """An environment with no Prefect server. Its database is made once, since that is slow."""
    home = tmp_path_factory.mktemp("prefect")
    loops = ("PREFECT_RUNNER_POLL_FREQUENCY", "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS")
    return without_server(home) | dict.fromkeys(loops, "2")


@pytest.fixture
def lab(prefect_server, tmp_path):
    """An empty folder in which to run a study."""
    from support.lab import Lab

    return Lab(tmp_path)


@pytest.fixture(scope="session")
def postgres_port():
    with postgres_server() as port:
        yield port


@pytest.fixture(scope="session")
def s3_port():
    with s3_server() as port:
        yield port


@pytest.fixture
def web():
    """A web server that serves its `files`, and keeps the `messages` posted to it."""
    with web_server() as server:
        yield server


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which the project doesn't ship."""
    folder = os.environ.get("NESTFLOW_DATA")
    if not folder:
        pytest.skip("set NESTFLOW_DATA to the folder of real data sets (see docs/benchmarks.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def downloads(real_data):
    """The folder of files as people download them, beside the real data."""
    folder = real_data.parent / "inputs"
    if not folder.is_dir():
        pytest.skip("there is no inputs folder beside NESTFLOW_DATA")
    return folder
