"""A real Dask cluster on loopback, which loses a worker midway."""

import os
import signal
import socket

import pytest

from symq.core.errors import InputError
from symq.core.progress import listening
from symq.simulation import parallel
from symq.simulation.experiment import simulate
from symq.sweeps.sweep import sweep
from tests.support import study
from tests.sweeps.models import LOSS, MAP_PH_1

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::symq.core.errors.SymqWarning")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=3,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path_factory.mktemp("workers")),
        silence_logs=60,
    ) as running:
        yield running


def losing_a_worker(cluster, work):
    """The busiest worker is killed for good at the first sign of progress."""
    unfinished = []

    def kill(task, done, total):
        if not unfinished:
            busiest = max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
            unfinished.append(len(busiest.processing))
            nanny = next(nanny for nanny in cluster.workers.values() if nanny.worker_address == busiest.address)
            nanny.status = distributed.Status.closing_gracefully
            os.kill(nanny.pid, signal.SIGKILL)

    with listening(kill):
        answer = work()
    assert unfinished[0] > 0
    return answer


def test_a_sweep_survives_a_lost_worker(cluster):
    def cells(**options):
        return sweep(study(MAP_PH_1), {"mu": "10..38"}, ["mean_in_queue"], points=29, **options).cells

    assert losing_a_worker(cluster, lambda: cells(scheduler=cluster.scheduler_address)) == cells()


def test_a_simulation_survives_a_lost_worker(cluster):
    def figures(**options):
        return [
            (result.value, result.error) for result in simulate(study(LOSS), customers=3 * 10**6, **options).results
        ]

    assert losing_a_worker(cluster, lambda: figures(scheduler=cluster.scheduler_address)) == figures()


def test_an_absent_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(study(LOSS), {"servers": "1..2"}, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
