import io
import multiprocessing
import os
import pickle
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import fcmt
from fcmt._data.blocks import Block
from fcmt._engine import tiling
from fcmt._run import scheduler as _scheduler
from fcmt._run.executors import _Opaque, backend_for

DATA = fcmt.simulate.model1(30, 75, points=6, rng=0).data
CHAIN = fcmt.simulate.chain(40, 7, points=6, rng=0).data
SCANS, GROUP = np.random.default_rng(0).normal(size=(40, 35, 80)), np.arange(40) % 2
CALLS = [
    partial(fcmt.covariance_network, DATA),
    partial(fcmt.covariance_network, DATA, null="mixture", keep="edges"),
    partial(fcmt.graphical_network, CHAIN),
    partial(fcmt.graphical_network, CHAIN, method="published"),
    partial(fcmt.covariance_network, SCANS, lags=3, seeds=[0, 30]),
    partial(fcmt.graphical_network, SCANS, lags=0),
    partial(fcmt.difference_network, SCANS, GROUP, keep="edges"),
    partial(fcmt.difference_network, SCANS, GROUP, lags=2, response="shared"),
    partial(fcmt.difference_network, fcmt.connectomes(SCANS), GROUP),
    partial(fcmt.difference_test, SCANS, GROUP, np.arange(35) % 3),
    partial(fcmt.connectomes, SCANS, conditional=True),
]


@pytest.fixture(autouse=True)
def many_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 16)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            **options,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


class Counting(Executor):
    """Runs tasks at once, and records how many results wait to be collected."""

    _max_workers, waiting, most = 1, 0, 0

    def submit(self, function, /, *args):
        future, value = Future(), function(*args)
        future.set_result(None)
        self.waiting += 1
        self.most = max(self.most, self.waiting)

        def result():
            self.waiting -= 1
            return value

        future.result = result
        return future


def figures(result):
    if isinstance(result, fcmt.DifferenceTest):
        return [result.modules.pvalue, result.variables.pvalue, *figures(result.network)]
    if isinstance(result, fcmt.Connectomes):
        return [result.values]
    return [result.pvalue, result.statistic]


def assert_same(call, **options):
    # Older NumPy rounds powers and logarithms by where in memory their arrays happen to lie.
    rounding = 1e-12 * (np.lib.NumpyVersion(np.__version__) < "2.0.2")
    for found, expected in zip(figures(call(**options)), figures(call()), strict=True):
        np.testing.assert_allclose(found, expected, rtol=rounding, atol=0)


@pytest.mark.parametrize("call", CALLS)
def test_threads_change_nothing(call):
    assert_same(call, workers=3)
    assert_same(call, workers=-1)
    with ThreadPoolExecutor(2) as pool:
        assert_same(call, executor=pool)
        assert pool.submit(abs, -1).result() == 1  # it is still the caller's


def test_processes_change_nothing():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for call in CALLS:
            assert_same(call, executor=pool)


def test_tasks_in_flight_are_bounded():
    executor = Counting()
    assert_same(CALLS[0], executor=executor)
    assert executor.most == 4


@pytest.mark.parametrize("call", CALLS)
def test_dask_changes_nothing(call, client):
    assert_same(call, executor=client)


def test_dask_gets_each_block_once(client, monkeypatch):
    sent, scatter = [], client.scatter

    def recording(data, **options):
        sent.append(data.value)
        return scatter(data, **options)

    monkeypatch.setattr(client, "scatter", recording)
    CALLS[1](executor=client)
    assert all(isinstance(block, Block) for block in sent)
    assert sorted(block.offset for block in sent) == [0, 16, 32, 48, 64]


@pytest.mark.parametrize("call", [CALLS[0], CALLS[3]])
def test_dask_survives_killed_workers(call, client, monkeypatch):
    client.wait_for_workers(2, timeout=60)
    submit, count, victims = client.submit, iter(range(10**6)), client.run(os.getpid)

    def killing(*args, **options):
        if next(count) == 10:  # with them go the only copies of the data
            for pid in victims.values():
                os.kill(pid, 9)
        return submit(*args, **options)

    monkeypatch.setattr(client, "submit", killing)
    assert_same(call, executor=client)
    assert next(count) > 10
    assert not set(client.run(os.getpid).values()) & set(victims.values())


def test_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), _scheduler.Scheduler(workers=2) as scheduler:
        list(scheduler.map(divmod, [(1, 1), (1, 0), (1, 1)], "Dividing"))


def test_bad_executor():
    with pytest.raises(TypeError, match="use workers="):
        CALLS[0](executor=2)
    with pytest.raises(ValueError, match="not both"):
        CALLS[0](executor=Counting(), workers=2)


@pytest.mark.parametrize(
    ("terminal", "progress", "delay", "shown"),
    [
        (True, None, 0.01, True),
        (True, None, 600, False),
        (True, False, 0.01, False),
        (False, None, 0.01, False),
        (False, True, 600, True),
    ],
)
def test_progress_bar(terminal, progress, delay, shown, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("fcmt._run.progress._DELAY_SECONDS", delay)
    with _scheduler.Scheduler(progress=progress) as scheduler:
        list(scheduler.map(time.sleep, [(0.08,)] * 3, "Waiting"))
    assert ("Waiting" in stream.getvalue()) == shown
    assert bool(stream.getvalue()) == shown


def small_cluster(workers):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )


def test_an_adaptive_cluster_grows_from_nothing():
    with small_cluster(0) as cluster, cluster.get_client() as client:
        cluster.adapt(minimum=0, maximum=2, interval="100ms")
        assert_same(CALLS[0], executor=client)


def test_the_window_follows_the_cluster():
    with small_cluster(1) as cluster, cluster.get_client() as client:
        (backend := backend_for(client, 1)).open()
        before = backend.window
        cluster.scale(3)
        client.wait_for_workers(3, timeout=60)
        backend._next_size_check = 0
        assert backend.result(backend.submit(abs, (-1,))) == 1
        assert backend.window == 3 * before


@pytest.mark.parametrize("seceded", [False, True])
def test_a_call_inside_a_dask_task(seceded):
    def task():
        import distributed

        if seceded:
            distributed.secede()
        return fcmt.covariance_network(DATA, executor=distributed.get_client()).pvalue

    with small_cluster(1) as cluster, cluster.get_client() as client:
        np.testing.assert_array_equal(client.submit(task).result(120), CALLS[0]().pvalue)


def test_dask_knows_the_size_of_a_block():
    sizeof = pytest.importorskip("dask.sizeof").sizeof
    block = Block(DATA, np.ones(6), np.arange(75))
    assert DATA.nbytes <= sizeof(_Opaque(block)) < 1.1 * DATA.nbytes


def test_a_pool_that_is_shut_down_ends_the_call():
    started, release = threading.Event(), threading.Event()

    class Doomed(ThreadPoolExecutor):
        def submit(self, *args):
            future = super().submit(*args)
            started.set()
            return future

    with Doomed(1) as pool, ThreadPoolExecutor(1) as caller:
        ThreadPoolExecutor.submit(pool, release.wait)
        call = caller.submit(fcmt.covariance_network, DATA[:, :5], executor=pool)
        assert started.wait(60)
        pool.shutdown(wait=False, cancel_futures=True)
        release.set()
        assert "shut down" in str(call.exception(60))


def test_loky_gets_no_copy_of_the_data_with_each_task(monkeypatch):
    loky, sizes = pytest.importorskip("loky"), []
    with loky.ProcessPoolExecutor(1) as pool:
        submit = pool.submit

        def measuring(*task):
            sizes.append(len(pickle.dumps(task)))
            return submit(*task)

        monkeypatch.setattr(pool, "submit", measuring)
        assert_same(CALLS[0], executor=pool)
    assert 0 < sum(sizes) < DATA.nbytes
