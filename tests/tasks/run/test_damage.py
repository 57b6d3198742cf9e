"""Damaged, closed or vanished files end in a repair or in one plain message."""

import shutil

import pytest

from nestflow.flows.cli import main
from nestflow.tasks.database import connect
from nestflow.tasks.errors import InputError, RunError
from nestflow.tasks.run.executor import Executor
from nestflow.tasks.run.order import execute
from nestflow.tasks.study import load_study
from support.lab import NEST, SOURCE, panel
from support.processes import unprivileged

RAW = '[model]\nmethods = ["raw"]\n'
HEADERS, BLOCK = 3 * 4096, 2**18


def damage(path, table, column):
    """Overwrite a few bytes of the block that holds a column."""
    blocks = f"pragma_storage_info('{table}') where column_name = '{column}' and block_id >= 0"
    with connect(path, read_only=True) as database:
        [(block,)] = database.execute(f"select max(block_id) from {blocks}").fetchall()
    path.chmod(0o600)
    with path.open("r+b") as file:
        file.seek(HEADERS + block * BLOCK + 100)
        file.write(b"damaged!")


def test_a_damaged_block_of_staged_rows_is_read_afresh(lab):
    lab.data(panel(n=4000)).describe(RAW).run()
    damage(lab.private / "staging.duckdb", "measurements", "value")
    assert lab.describe(RAW + "seed = 1\n").run().status == "succeeded"
    assert lab.predictions(2) == lab.predictions(1)


@pytest.mark.parametrize("command", [["run", "--direct"], ["report"], ["query", "from runs"]])
def test_a_damaged_block_of_results_is_named(lab, capsys, command):
    lab.data(panel(n=5)).describe(RAW).run()
    lab.data(panel(n=6)).run()
    damage(lab.results, "runs", "fingerprint")
    before = lab.results.read_bytes()
    assert main([command[0], str(lab.study), *command[1:]]) == 2
    assert "study.duckdb is damaged" in capsys.readouterr().err
    assert lab.results.read_bytes() == before


@pytest.mark.parametrize("folder", [".", ".nestflow/study.duckdb"])
def test_a_read_only_folder_is_named(lab, folder):
    lab.data(panel(n=5)).describe(RAW).run()
    (lab.folder / folder).chmod(0o500)
    done = unprivileged("run", lab.study, "--direct")
    (lab.folder / folder).chmod(0o700)
    assert (done.returncode, "Can't write beside" in done.stderr) == (2, True), done.stderr
    lab.run()
    assert lab.statuses() == ["succeeded", "failed", "succeeded"]


@pytest.mark.parametrize("step", ["ingest", "plan", "publish"])
def test_a_private_folder_that_goes_in_mid_run_is_named(lab, step):
    class Tidier(Executor):
        def step(self, title, function, *arguments):
            if title.startswith(step):
                shutil.rmtree(lab.folder / ".nestflow")
            return super().step(title, function, *arguments)

    lab.data(panel(n=5)).describe(RAW).run()
    with pytest.raises(RunError, match="was removed during the run"):
        execute(load_study(lab.data(panel(n=6)).study), Tidier())
    lab.run()
    assert lab.statuses() == ["succeeded", "failed", "succeeded"]


def test_weights_too_small_to_square_are_named(lab):
    lab.data(panel(n=30).assign(w=1e-200)).describe(NEST, SOURCE + 'weight = "w"\n')
    with pytest.raises(InputError, match=r"weights.*too extreme.*Rescale"):
        lab.run()
