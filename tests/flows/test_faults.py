"""Whatever goes wrong, the last good results stay and the next run is right."""

import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from filelock import FileLock

from nestflow.flows import run_study
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import SourceChanging
from nestflow.tasks.run import steps
from nestflow.tasks.run.executor import RETRY_SECONDS
from support import sabotage
from support.lab import NEST, Lab, panel
from support.processes import NESTFLOW, nestflow, started

LATEST = "select * exclude (run_id) from latest_predictions order by all"
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture(scope="module")
def new_results(prefect_server, tmp_path_factory):
    """What an undisturbed run makes of the new data."""
    clean = Lab(tmp_path_factory.mktemp("clean"))
    clean.data(panel(seed=1)).describe().run()
    return clean.rows(LATEST)


@pytest.fixture
def old_results(lab):
    """Run once, then put new data in place."""
    lab.data(panel()).describe().run()
    lab.data(panel(seed=1))
    return lab.rows(LATEST)


def sabotaged(lab, stage):
    command = [sys.executable, "-P", sabotage.__file__, stage, lab.study]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("stage", sabotage.KILL_AFTER)
def test_a_kill_leaves_whole_results(lab, old_results, new_results, stage):
    assert sabotaged(lab, stage).returncode == -signal.SIGKILL
    is_published = stage == "after publishing"
    assert lab.rows(LATEST) == (new_results if is_published else old_results)
    lab.run()
    assert lab.rows(LATEST) == new_results
    assert lab.statuses() == ["succeeded", "succeeded" if is_published else "crashed", "succeeded"]


@pytest.mark.parametrize("room", ["for nothing", "for the copy"])
def test_a_full_disk_leaves_whole_results(lab, old_results, new_results, room):
    largest_file = 100_000 if room == "for nothing" else lab.results.stat().st_size
    done = sabotaged(lab, str(largest_file))
    assert done.returncode == 1
    assert "is full. The last results are unchanged" in done.stderr
    assert "Traceback" not in done.stderr
    assert lab.rows(LATEST) == old_results
    lab.run()
    assert lab.rows(LATEST) == new_results
    assert lab.statuses() == ["succeeded", "failed", "succeeded"]


@pytest.mark.parametrize("damage", [lambda content: content[: len(content) // 2], lambda _: b"?"])
def test_damaged_private_files_are_rebuilt(lab, old_results, damage):
    for path in [lab.private / "staging.duckdb", *(lab.private / "cache").iterdir()]:
        path.write_bytes(damage(path.read_bytes()))
    (lab.private / "journal/stub.json").write_text("{")
    lab.data(panel()).describe(NEST + "threshold = 1\n").run()
    estimates = "select estimate from predictions where run_id = {} order by cohort, method, unit"
    assert lab.column(estimates.format(2)) == lab.column(estimates.format(1))
    assert "2 damaged cache files" in lab.column("select note from notes")[0]


def test_bad_input_fails_in_one_line_and_is_not_retried(lab, old_results, monkeypatch):
    frame = panel().astype({"value": str})
    lab.data(frame.assign(value=frame.value.where(frame.index % 3 > 0, "oops")))
    calls, ingest = [], steps.stage
    monkeypatch.setattr(steps, "stage", lambda *given: calls.append(1) or ingest(*given))
    state = run_study(lab.study, return_state=True)
    assert state.is_failed()
    assert "max_rejected" in state.message
    assert "\n" not in state.message
    assert len(calls) == 1
    assert lab.rows(LATEST) == old_results
    assert lab.column("select error from runs where status = 'failed'") == [state.message]

    done = nestflow("run", lab.study)
    assert done.returncode == 2
    assert "max_rejected" in done.stderr
    assert "Traceback" not in done.stderr


def test_prefects_log_of_a_missing_source_has_no_traceback(lab, web, caplog):
    web.statuses = [503] * 4
    lab.describe(path=f"http://127.0.0.1:{web.port}/data.csv")
    assert run_study(lab.study, return_state=True).is_failed()
    assert "Service Unavailable" in caplog.text
    assert "Traceback" not in caplog.text


def test_a_flow_waits_as_long_as_a_server_asks(lab, web, monkeypatch):
    pauses = []
    monkeypatch.setattr(
        "nestflow.flows.steps.time", SimpleNamespace(sleep=pauses.append, monotonic=time.monotonic)
    )
    web.answers = [(503, b"", {"Retry-After": "60"})]
    web.files["/data.csv"] = panel(n=5).to_csv(index=False).encode()
    lab.describe(path=f"http://127.0.0.1:{web.port}/data.csv").run()
    assert pauses == [60 - RETRY_SECONDS[0]]


def test_a_file_that_is_still_being_written_is_retried(lab, old_results, new_results, monkeypatch):
    faults, ingest = [SourceChanging("data.csv is being written.")], steps.stage

    def interrupted(*given):
        if faults:
            raise faults.pop()
        return ingest(*given)

    monkeypatch.setattr(steps, "stage", interrupted)
    lab.run()
    assert lab.rows(LATEST) == new_results


def test_half_of_a_compressed_file_is_refused(lab, old_results):
    packed = lab.data(panel(seed=1), "new.csv.gz").folder / "new.csv.gz"
    packed.write_bytes(packed.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"new\.csv\.gz"):
        lab.describe(path="new.csv.gz").run()
    assert lab.rows(LATEST) == old_results


ANALYST = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "reader")
if sys.argv[2] == "writer":
    connection.execute("delete from stored_predictions where cohort = 'a'")
for _ in sys.stdin:
    print(connection.execute("select max(run_id) from runs").fetchall(), flush=True)
"""


@pytest.mark.parametrize("kind", ["reader", "writer"])
def test_an_analyst_holding_the_file_neither_blocks_nor_is_blocked(
    lab, old_results, new_results, kind
):
    assert not lab.results.stat().st_mode & 0o222
    lab.results.chmod(0o644)
    with started([sys.executable, "-c", ANALYST, lab.results, kind], **PIPES) as analyst:

        def latest_seen():
            print(file=analyst.stdin, flush=True)
            return analyst.stdout.readline().strip()

        assert latest_seen() == "[(1,)]"
        assert lab.rows(LATEST) == old_results
        lab.run()
        assert latest_seen() == "[(1,)]"
        assert lab.rows(LATEST) == new_results
    assert not list(lab.folder.glob("*.wal"))
    assert len(list(lab.folder.glob("*.stray"))) == (kind == "writer")


def test_two_runs_at_once_take_turns(lab, old_results, new_results):
    command = [*NESTFLOW, "run", lab.study]
    lock = FileLock(lab.private / "lock")
    with lock, started(command, **PIPES) as first, started(command, **PIPES) as second:
        for process in (first, second):
            assert "Waiting for another run" in process.stderr.readline()
        lock.release()
        assert [process.wait(240) for process in (first, second)] == [0, 0]
    _, earlier, later = lab.rows("select started_at, finished_at from runs order by run_id")
    assert earlier[1] <= later[0]
    assert lab.rows(LATEST) == new_results
