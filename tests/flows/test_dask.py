"""The same flow on a Dask cluster."""

import pytest
from distributed import Client, LocalCluster

from nestflow.tasks.errors import InputError, RunError
from support.lab import NEST, Lab, panel

REST = '[model]\nmethods = ["auto", "nest"]\nhalf_life = "auto"\n[evaluate]\nholdout_last = 1\n'


def test_a_cluster_gives_the_same_predictions_as_a_local_run(lab, tmp_path_factory):
    local = Lab(tmp_path_factory.mktemp("local"))
    local.data(panel()).describe(REST).run()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster:
        address = cluster.scheduler_address
        lab.data(panel()).describe(f'{REST}[runner]\ndask = "{address}"\n').run()
        with Client(cluster) as client:
            executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert min(executed.values()) > 0
    assert lab.statuses() == ["succeeded"]
    assert lab.predictions(1) == local.predictions(1)


def test_an_address_that_no_scheduler_could_have_is_refused(lab):
    with pytest.raises(InputError, match="No Dask scheduler answers"):
        lab.data(panel(n=5)).describe('[runner]\ndask = "pigeon://127.0.0.1"\n').run()


@pytest.mark.parametrize("run", [Lab.run, Lab.run_directly])
def test_a_cluster_without_workers_is_given_up_on_and_one_with_them_is_used(lab, run):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=0, processes=True, **options) as cluster:
        runner = f'[runner]\ndask = "{cluster.scheduler_address}"\nmax_wait = 1\n'
        lab.data(panel(n=10)).describe(NEST + runner)
        with pytest.raises(RunError, match="had no worker for 1 s"):
            run(lab)
        cluster.scale(1)
        cluster.wait_for_workers(1)
        run(lab)
    assert lab.statuses() == ["failed", "succeeded"]
