"""Builds whose partitions run on an executor."""

import os
import signal
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import absindex

# Just above the fixed overhead, so that a few thousand rows need several partitions.
OPTIONS = {"memory": "49M", "threads": 1}


@pytest.fixture(scope="module")
def many():
    return np.random.default_rng(3).standard_normal((6000, 8), np.float32)


@pytest.fixture(scope="module")
def local_bytes(many, tmp_path_factory):
    path = tmp_path_factory.mktemp("local") / "x.abs"
    absindex.build(many, path, **OPTIONS)
    return path.read_bytes()


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as connected:
        yield connected


def test_dask_gives_the_bytes_of_a_local_build(client, many, local_bytes):
    absindex.build(many, "x.abs", executor=client.get_executor(), **OPTIONS)
    assert Path("x.abs").read_bytes() == local_bytes
    assert os.listdir() == ["x.abs"]


def test_a_worker_may_be_killed_midway(client, many, local_bytes, tmp_path_factory):
    marker = tmp_path_factory.mktemp("killed") / "once"

    def die_in_partition_1(step, folder, partition, *rest):
        if partition != 1 or marker.exists():
            return step(folder, partition, *rest)
        marker.touch()
        # The worker's own process, at its first report of progress from inside the step.
        listener = absindex._progress.Listener(lambda *_: os.kill(os.getpid(), signal.SIGKILL))
        return absindex._native.Plan(folder, 1).build_partition(partition, listener)

    class Lethal(Executor):
        def submit(self, *call):
            return dask.submit(die_in_partition_1, *call)

    dask, workers = client.get_executor(), set(client.run(os.getpid).values())
    absindex.build(many, "x.abs", executor=Lethal(), **OPTIONS)
    assert len(workers & set(client.run(os.getpid).values())) == 1
    assert Path("x.abs").read_bytes() == local_bytes
    assert os.listdir() == ["x.abs"]


class Failing(Executor):
    """Builds some partitions, and fails the others."""

    def __init__(self, working):
        self.working, self.asked = working, []

    def submit(self, step, folder, partition, *rest):
        future = Future()
        self.asked.append(partition)
        if partition in self.working:
            future.set_result(step(folder, partition, *rest))
        else:
            future.set_exception(ConnectionError("lost"))
        return future


def test_a_failed_build_goes_on_from_its_finished_partitions(many, local_bytes):
    for working, left in [((), []), ((0,), ["x.abs.parts"])]:
        with pytest.raises(ConnectionError):
            absindex.build(many, "x.abs", executor=Failing(working), **OPTIONS)
        assert os.listdir() == left
    executor = Failing(range(100))
    absindex.build(many, "x.abs", executor=executor, **OPTIONS)
    assert executor.asked[0] == 1
    assert Path("x.abs").read_bytes() == local_bytes


def test_an_input_is_not_replaced_by_its_index(many):
    np.save("rows.npy", many)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="would be lost"):
        absindex.build("rows.npy", "rows.npy", executor=pool)


@pytest.mark.filterwarnings("ignore:.*tuning queries")
def test_workers_with_a_memory_limit_build_more_than_that():
    limit, rng = 256 << 20, np.random.default_rng(4)
    # Long rows, since their bytes count and their number takes the time.
    rows = rng.standard_normal((2600, 8), np.float32) @ rng.standard_normal((8, 32768), np.float32)
    assert rows.nbytes > limit
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, memory_limit=limit, **place)
    with cluster, Client(cluster) as client:
        before = client.run(os.getpid)
        report = absindex.build(
            rows, "x.abs", codes="none", log_base=16, tune_queries=rows[:32], executor=client.get_executor()
        )
        assert client.run(os.getpid) == before
    assert report["rows"] == len(rows)
