"""A process that keeps an index open: reloads, cached filters, limits of memory, and indexes in memory."""

import io
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import absindex

QUERY = [0.0]
CALLS = {
    "where": lambda index: index.search(QUERY, where="n >= 0")[0].tolist(),
    "allow": lambda index: index.search_radius(QUERY, 9, allow=["a", "b"], where="n >= 0")[0].tolist(),
    "all": lambda index: index.search_all(1, allow=[0, 1])[0].tolist(),
    "attributes": lambda index: index.attributes([0, 1]),
    "vectors": lambda index: index.vectors(["a", "b"]).tolist(),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_reload_at_any_moment_gives_the_old_answer_or_the_new(call):
    absindex.build([[0.0], [1.0]], "old.abs", keys=["a", "b"], attributes={"n": [0, 1], "old": [1, 2]})
    absindex.build([[3.0], [2.0], [4.0]], "new.abs", keys=["b", "a", "c"], attributes={"n": [5, 6, 7]})
    expected, seen = [call(absindex.open(name)) for name in ("old.abs", "new.abs")], []
    for moment in range(1000):
        os.symlink("old.abs", "live.abs")
        index, events = absindex.open("live.abs"), iter(range(moment, -10_000, -1))
        os.remove("live.abs")
        os.symlink("new.abs", "live.abs")
        sys.setprofile(lambda *_, index=index, events=events: next(events) or index.reload())
        try:
            seen.append(call(index))
        finally:
            sys.setprofile(None)
        os.remove("live.abs")
        if len(index) == 2:  # the call ended before the moment came
            break
    assert seen[0] == expected[1] and seen[-1] == expected[0] and all(answer in expected for answer in seen)


@pytest.mark.parametrize("wrap", [lambda value: value, lambda value: [value] * 100], ids=["value", "list"])
def test_cached_filters_tell_equal_values_of_other_types_apart(wrap):
    absindex.build([[0.0]], "x.abs", attributes={"n": [0]})
    index, condition = absindex.open("x.abs"), "n = ?" if wrap(0) == 0 else "n in ?"
    assert index.where(condition, [wrap(0)]) is index.where(condition, [wrap(0)])
    with pytest.raises(ValueError, match="condition"):
        index.where(condition, [wrap(False)])


def test_the_cache_of_filters_is_bounded(monkeypatch):
    absindex.build(np.zeros((10, 1)), "x.abs", attributes={"n": range(10)})
    index = absindex.open("x.abs")
    tracemalloc.start()
    first, *_, last = [index.where("n in ?", [np.arange(start, start + 2000)]) for start in range(17)]
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 200_000
    assert index.where("n in ?", [range(16, 2016)]) is last and index.where("n in ?", [range(2000)]) is not first
    monkeypatch.setattr("absindex._filters.CACHED_ROWS", 15)
    wide, also_wide = index.where("n >= 0"), index.where("n < 10")
    assert index.where("n < 10") is also_wide and index.where("n >= 0") is not wide


BEYOND_MEMORY = """
import resource, sys, absindex, numpy as np
index, queries, ids = absindex.open(sys.argv[1]), np.zeros((4000, 16), "f4"), np.zeros(800_000, np.int64)
texts = ["x" * 400_000] * 100
held = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (held + (30 << 20),) * 2)
for call in [
    lambda: index.search_radius(queries, 1e9, exact=True, threads=1),
    lambda: index.search(queries, len(index), exact=True, threads=1),
    lambda: index.search_all(radius=1e9, exact=True, threads=1),
    lambda: index.vectors(ids),
    lambda: index.keys(ids),
    lambda: absindex.build(queries[:100], "x.abs", keys=texts),
    lambda: absindex.build(queries[:100], "x.abs", attributes={"text": texts}),
]:
    try:
        call()
    except MemoryError:
        print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_results_and_arguments_beyond_memory_raise_memory_error(index):
    ran = subprocess.run([sys.executable, "-c", BEYOND_MEMORY, index.path], capture_output=True, text=True, check=False)
    assert (ran.returncode, ran.stdout) == (0, "refused\n" * 7), ran.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs setitimer")
@pytest.mark.parametrize("options", [{"k": 1000}, {"k": 1, "bsize": 1000, "delta": 9.0}])
def test_a_batch_of_costly_queries_looks_for_signals_before_its_end(options, index, rows):
    # The last query is invalid, so a batch that gets that far raises ValueError.
    queries = np.vstack([rows[:1000] + 1, np.full((1, 16), np.nan, np.float32)])
    previous = signal.signal(signal.SIGPROF, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_PROF, 0.002)
            index.search(queries, threads=1, **options)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def test_a_damaged_timestamp_is_an_index_file_error():
    time = np.datetime64("2024-01-01", "us")
    absindex.build([[0.0]], "x.abs", attributes={"seen": [time]})
    damaged = Path("x.abs").read_bytes().replace(time.tobytes(), (time.view("i8") ^ (1 << 62)).tobytes())
    with pytest.raises(absindex.IndexFileError, match="timestamp"):
        absindex.open(damaged).attributes(0)


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_an_index_opens_from_its_bytes(kind):
    absindex.build([[0.0], [1.0]], "x.abs", keys=["a", "b"])
    absindex.append("x.abs", [[2.0]], keys=["c"], patch="1.abs")
    base, patch = (kind(Path(name).read_bytes()) for name in ("x.abs", "1.abs"))
    for source, ids in [(base, [1, 0]), ([base, patch], [2, 1, 0]), ([b"x.abs", patch], [2, 1, 0])]:
        index = pickle.loads(pickle.dumps(absindex.open(source)))
        index.verify()
        assert index.search([2.0])[0].tolist() == ids == sorted(index.ids(), reverse=True)
        assert not index.reload() and len(repr(index)) < 300 and index.info()["rows"] == len(ids)
    for wrong in (base[:-1], kind(b""), kind(b"x" * 100_000)):
        with pytest.raises(absindex.IndexFileError, match="truncated|not an index"):
            absindex.open(wrong)
    with pytest.raises(TypeError, match="only a local file"):
        absindex.remove(base, [0])
    with pytest.raises(TypeError, match="binary mode"):
        absindex.open(io.StringIO("text"))


def test_a_pickle_finds_its_file_through_the_link_or_at_the_old_target():
    absindex.build([[0.0]], "monday.abs")
    absindex.build([[0.0], [1.0]], "tuesday.abs")
    shutil.copy("monday.abs", "copy.abs")

    def point_at(target):
        os.symlink(target, "next.abs")
        os.replace("next.abs", "live.abs")

    point_at("monday.abs")
    pickled = pickle.dumps(absindex.open("live.abs"))
    point_at("tuesday.abs")
    assert len(pickle.loads(pickled)) == 1
    os.remove("monday.abs")
    with pytest.raises(absindex.IndexFileError, match="replaced"):
        pickle.loads(pickled)
    point_at("copy.abs")
    assert len(pickle.loads(pickled)) == 1
