"""Threads, signals, forks and pickles."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import absindex


def test_threads_share_an_index(index, queries):
    with ThreadPoolExecutor(4) as pool:
        ids = [found for found, _ in pool.map(index.search, queries)]
    assert_array_equal(ids, index.search(queries)[0])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_gives_the_same_answers(index, queries):
    expected = index.search(queries, threads=2)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: assert_array_equal(index.search(queries, threads=2), expected), daemon=True
    )
    child.start()
    child.join(30)
    assert child.exitcode == 0


def test_an_index_pickles_as_its_path(index, queries):
    assert len(pickle.dumps(index)) < 400
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_array_equal(pool.submit(index.search, queries).result(), index.search(queries))


def test_a_replaced_file_does_not_unpickle(rows):
    absindex.build(rows[:5], "x.abs")
    pickled = pickle.dumps(absindex.open("x.abs"))
    absindex.build(rows[5:10], "x.abs")
    with pytest.raises(absindex.IndexFileError, match="replaced"):
        pickle.loads(pickled)


@pytest.mark.parametrize("job", ["build", "search"])
def test_ctrl_c_stops_a_long_call_promptly(job, index):
    many = np.random.default_rng(2).standard_normal((1_000_000, 16), np.float32)
    # The timer is a Python thread, so it fires only if the call releases the GIL.
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    start, previous = time.monotonic(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            if job == "build":
                absindex.build(many, "x.abs", threads=1)
            else:
                index.search(many, exact=True, threads=1)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - start < 8
    assert os.listdir() == []


@pytest.mark.parametrize("in_steps", [False, True])
def test_appends_at_once_all_count(in_steps, rows):
    absindex.build(rows[:10], "x.abs")
    with ThreadPoolExecutor(4) as callers, ThreadPoolExecutor(1) as workers:
        executor = workers if in_steps else None
        list(callers.map(lambda more: absindex.append("x.abs", more, executor=executor), np.split(rows[10:50], 4)))
    index = absindex.open("x.abs")
    assert sorted(index.vectors(index.ids()).tolist()) == sorted(rows[:50].tolist())
    assert os.listdir() == ["x.abs"]


KILLED_AFTER_FORKING = """
import os, signal, sys, absindex
class Forking:
    def submit(self, *call):
        if os.fork():
            os.kill(os.getpid(), signal.SIGKILL)
        sys.stdin.read()
        os._exit(0)
absindex.build([[1.0]], "x.abs", executor=Forking())
"""


def test_a_forked_worker_does_not_keep_the_lock_of_a_killed_build():
    start = time.monotonic()

    def end_a_deadlock(*_):
        assert time.monotonic() - start < 120

    with subprocess.Popen([sys.executable, "-c", KILLED_AFTER_FORKING], stdin=subprocess.PIPE) as killed:
        assert killed.wait() == -signal.SIGKILL
        absindex.build([[2.0]], "x.abs", progress=end_a_deadlock)
    assert os.listdir() == ["x.abs"]
