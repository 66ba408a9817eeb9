"""Chunks on threads, and on a real Dask cluster that listens on loopback only."""

import socket
import sys
import threading
import time
from concurrent.futures import CancelledError

import psutil
import pytest
from support import module

import hepb
from hepb.solvers import chunks
from hepb.solvers.chunks import map_chunks, stop_if_cancelled

SIR = hepb.load("sir")


def test_answers_come_in_order_and_few_are_held():
    begun = []

    def work(number):
        begun.append(number)
        time.sleep(0.003 * (number % 3))
        return number

    for expected, answer in enumerate(map_chunks(work, range(30), workers=2)):
        assert answer == expected
        assert len(begun) <= expected + 9
    assert len(begun) == 30


@pytest.mark.parametrize("kind", [hepb.InputError, TimeoutError])
def test_an_error_in_a_chunk_reaches_the_caller(kind):
    def work(number):
        raise kind("no good")

    with pytest.raises(kind, match="no good"):
        list(map_chunks(work, range(3)))


def test_cancelling_reaches_a_chunk_that_is_under_way():
    begun, stopped = threading.Event(), threading.Event()

    def work(number):
        begun.set()
        try:
            for _ in range(3000):
                stop_if_cancelled()
                time.sleep(0.01)
        except CancelledError:
            stopped.set()

    def progress(done, total):
        if begun.is_set():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(map_chunks(work, range(100), workers=1, progress=progress))
    assert stopped.wait(10)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(hepb.InputError, match=r'pip install "\.\[cluster\]"'):
        list(map_chunks(abs, [1], scheduler="tcp://127.0.0.1:1"))


def test_a_scheduler_that_does_not_answer_is_reported(monkeypatch):
    module("distributed")
    monkeypatch.setattr(chunks, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(hepb.InputError, match="no Dask scheduler answers"):
            list(map_chunks(abs, [1], scheduler=address))


def cluster_of(workers):
    """The workers are processes. There is no dashboard, and every port is on loopback."""
    return module("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )


def test_a_cluster_without_workers_is_reported(monkeypatch):
    monkeypatch.setattr(chunks, "_NO_WORKER_SECONDS", 0.2)
    with cluster_of(0) as cluster, pytest.raises(hepb.ComputationError, match="dask worker"):
        list(map_chunks(abs, [1], scheduler=cluster.scheduler_address))


def test_a_seed_gives_the_same_results_on_one_core_two_cores_and_a_cluster_that_loses_a_worker():
    def analysis(**where):
        found = hepb.uncertainty(SIR, [10, 50], runs=9000, sobol_runs=1024, seed=3, **where)
        return hepb.to_json(found)

    def random_runs(**where):
        return hepb.to_json(hepb.simulate_stochastic(SIR, [10, 50], runs=40, **where))

    expected, expected_runs = analysis(workers=1), random_runs(workers=1)
    assert analysis(workers=2) == expected
    with cluster_of(2) as cluster:
        victims, address = [cluster.workers[0].pid], cluster.scheduler_address
        for process in (psutil.Process(), psutil.Process(victims[0])):
            listening = [c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"]
            assert set(listening) == {"127.0.0.1"}

        def kill_one(done, total):
            if done > 2000 and victims:
                psutil.Process(victims.pop()).kill()

        assert analysis(scheduler=address, progress=kill_one) == expected
        assert not victims
        assert random_runs(scheduler=address) == expected_runs
