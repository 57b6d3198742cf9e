"""A run takes no more cores than it has, waits no longer than it may, and shows no raw rows."""

import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from filelock import FileLock

from nest_core.cores import usable_cores
from nestflow.tasks.errors import RunError
from nestflow.tasks.results import draft, reading, schema
from support.lab import NEST, panel

ONE_CORE = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from nestflow.tasks.run.threads import default_threads
print(default_threads(10**6))
"""


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_threads_follow_affinity():
    assert subprocess.check_output([sys.executable, "-P", "-c", ONE_CORE], text=True) == "1\n"


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        ("3:cpu:/box", {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_threads_follow_a_containers_quota(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(("workers", "threads"), [(1, set()), (2, {2}), (6, {3})])
def test_large_cohorts_share_the_workers(lab, monkeypatch, workers, threads):
    asked = set()

    def pool(size):
        asked.add(size)
        return ThreadPoolExecutor(size)

    monkeypatch.setattr("nest_core.cores.usable_cores", lambda: 64)
    monkeypatch.setattr("nest_core.cores.MANY_UNITS", 20)
    monkeypatch.setattr("nest_core.cores.ThreadPoolExecutor", pool)
    rows = panel(n=30, groups=["a", "b"] if workers > 2 else ["a"])
    assert lab.data(rows).describe(f"{NEST}[runner]\nworkers = {workers}\n").run().error is None
    assert asked == threads


def test_the_wait_for_another_run_has_a_limit(lab):
    lab.data(panel(n=5)).describe(NEST + "[runner]\nmax_wait = 0.2\n").run()
    with FileLock(lab.private / "lock"), pytest.raises(RunError, match=r"ended after 0\.2 s"):
        lab.run()
    assert lab.run().status == "succeeded"


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_raw_rows_and_backups_are_as_private_as_the_results(lab, monkeypatch):
    lab.folder.chmod(0o755)
    lab.data(panel(n=5)).describe().run()
    assert mode(lab.private) == 0o700
    lab.private.chmod(0o755)
    lab.results.chmod(0o400)
    known = [*schema.migrations(), "alter table notes add column remark varchar"]
    for module in (schema, draft, reading):
        monkeypatch.setattr(module, "migrations", lambda: known)
    lab.run()
    [backup] = lab.folder.glob("*.backup.duckdb")
    assert [mode(path) for path in (lab.private, lab.results, backup)] == [0o700, 0o400, 0o400]


def test_a_group_that_shares_a_study_keeps_its_folder_while_it_may_read_the_results(lab):
    lab.folder.chmod(0o775)
    lab.private.mkdir(parents=True)
    lab.private.chmod(0o775)
    lab.data(panel(n=5)).describe().run()
    assert mode(lab.private) == 0o770
    lab.results.chmod(0o400)
    lab.run()
    assert mode(lab.private) == 0o700
