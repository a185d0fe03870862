"""Sweeps on a Dask cluster of two processes on loopback."""

import os
import time

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import qschr
from tests.references import example

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def profile_that_ends_its_worker(deaths, most):
    """It notes each death in a file, and spares the process that made it."""
    home = os.getpid()

    def psi(p):
        if os.getpid() != home and len(deaths.read_text()) < most:
            deaths.write_text(deaths.read_text() + "x")
            os._exit(1)
        return 1 / (np.exp(p) + np.exp(-7 * p))

    deaths.write_text("")
    return psi


def test_a_point_that_fails_loses_no_other(client):
    options = {"points": [8, 16], "time": [0.25, -1], "profile": "optimal", "estimate": True}
    rows = qschr.sweep(example("advection16"), executor=client.get_executor(), **options).rows
    assert [bool(row["failure"]) for row in rows] == [False, True, False, True]
    assert rows == qschr.sweep(example("advection16"), **options).rows


def test_the_point_of_a_lost_worker_is_counted_by_another(client, tmp_path):
    profile = profile_that_ends_its_worker(tmp_path / "deaths", 1)
    options = {"profile": ["erf", profile, "optimal"], "estimate": True}
    rows = qschr.sweep(example("tiny"), executor=client, **options).rows
    assert (tmp_path / "deaths").read_text() == "x" and not any(row["failure"] for row in rows)
    assert rows == qschr.sweep(example("tiny"), **options).rows


def test_a_point_that_ends_every_worker_is_given_up(client, tmp_path):
    profile = profile_that_ends_its_worker(tmp_path / "deaths", 99)
    options = {"profile": ["erf", profile], "estimate": True}
    good, fatal = qschr.sweep(example("tiny"), executor=client, **options).rows
    assert fatal["failure"].startswith("KilledWorker") and fatal["t_count"] is None
    assert (good,) == qschr.sweep(example("tiny"), estimate=True).rows


def test_ctrl_c_takes_the_queue_off_the_cluster(client, monkeypatch):
    earlier = set(client.cluster.scheduler.tasks)  # A failed one stays until it is collected.

    def queued():
        return len(set(client.cluster.scheduler.tasks) - earlier)

    def interrupt(*_, **__):
        wait_for(lambda: queued() >= 200)
        raise KeyboardInterrupt

    def wait_for(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    monkeypatch.setattr("qschr.sweeps.run.track", interrupt)
    nowhere = client.get_executor(pure=False, resources={"absent": 1})  # So no point can end.
    with pytest.raises(KeyboardInterrupt) as kept:  # Its traceback keeps the futures alive.
        qschr.sweep(example("tiny"), time=np.linspace(0.1, 1, 200), executor=nowhere)
    wait_for(lambda: not queued())
    assert kept.traceback
