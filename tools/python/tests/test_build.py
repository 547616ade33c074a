"""Building, updating, retuning and verifying."""

import os
import shutil
import sys
import tracemalloc
import types
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import absindex


def test_arrays_and_files_are_joined_in_order(rows):
    np.savetxt("middle.csv", rows[10:30], delimiter=",")
    report = absindex.build([rows[:10], Path("middle.csv"), rows[20]], "x.abs", read_options={"limit": 10})
    assert report["rows"] == 21
    assert_array_equal(absindex.open("x.abs").vectors(range(21)), rows[:21])


def test_contiguous_float32_is_not_copied():
    wide = np.ones((100, 4000), np.float32)
    build = absindex.build
    tracemalloc.start()
    build(wide, "x.abs")
    absindex.open("x.abs").search(wide, 1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < wide.nbytes / 2


def test_updates_keep_ids_and_open_indexes(rows):
    absindex.build(rows[:3], "x.abs", keys=["a", "b", 77], metric="cosine")
    before = absindex.open("x.abs")
    absindex.remove("x.abs", "77")
    absindex.append("x.abs", rows[3:5], keys=["d", "a"], remove=[1])
    after = absindex.open("x.abs")
    assert (after.ids().tolist(), after.ids_of("a"), after.metric) == ([0, 3, 4], [0, 4], "cosine")
    assert before.keys(before.ids()) == ["a", "b", "77"]
    with pytest.raises(KeyError, match="77"):
        absindex.remove("x.abs", ["77"])
    with pytest.raises(ValueError, match="5 ids ever given"):
        absindex.remove("x.abs", [True, False, False])


def test_retuning_changes_the_defaults(index, queries):
    report = absindex.tune(index.path, "tuned.abs", k=4, recall=0.8, tune_queries=queries)
    tuned = absindex.open("tuned.abs")
    assert (report["default_rung"]["recall"], tuned.info()["tuned_on"]) == (0.8, "user-queries")
    assert tuned.search(queries)[0].shape == (300, 4)


def test_bad_files_are_told_apart(index):
    data = bytearray(Path(index.path).read_bytes())
    with pytest.raises(FileNotFoundError):
        absindex.open("x.abs")
    index.verify()
    data[50_000] ^= 1
    for content, cause in [(b"text" * 100, "not an index"), (data[:-1], "truncated"), (data, "damaged: vectors")]:
        Path("x.abs").unlink(missing_ok=True)
        Path("x.abs").write_bytes(content)
        with pytest.raises(absindex.IndexFileError, match=cause):
            absindex.open("x.abs").verify()


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"metric": "chebyshev"}, ValueError, "l2, cosine, ip"),
        ({"keys": ["a"]}, ValueError, "only 1 keys"),
        ({"keys": [None]}, TypeError, "a key must be"),
        ({"memory": "lots"}, ValueError, "512M"),
        ({"memory": 1000}, MemoryError, "at least 49 MiB of memory"),
        ({"seed": -1}, ValueError, "seed is out of range"),
        ({"read_options": {"colum": "x"}}, TypeError, "unknown option 'colum'"),
    ],
)
def test_bad_options_leave_nothing(options, error, cause, rows):
    with pytest.raises(error, match=cause):
        absindex.build(rows, "x.abs", **options)
    assert os.listdir() == []


def test_warnings_point_at_the_caller():
    with pytest.warns(UserWarning, match="zero") as caught:
        absindex.build([[0, 0], [1, 2]], "x.abs", metric="cosine")
    assert caught[0].filename == __file__


def test_progress_is_silent_in_a_log(rows, capfd):
    absindex.build(rows[:100], "x.abs")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("place", ["terminal", "notebook"])
def test_progress_shows_and_is_erased(place, index, monkeypatch):
    if place == "terminal":
        stream = type("Terminal", (StringIO,), {"isatty": lambda _: True})()
        monkeypatch.setattr(sys, "stderr", stream)
    else:
        stream = type("OutStream", (StringIO,), {"__module__": "ipykernel.iostream"})()
        monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
        monkeypatch.setattr(sys, "stdout", stream)
    shutil.copy(index.path, "x.abs")
    absindex.tune("x.abs")
    *drawn, erased, rest = stream.getvalue().split("\r")
    assert any(drawn) and erased.isspace() and rest == ""


def test_kept_queries_outlast_updates_until_they_are_dropped(rows, queries):
    def state():
        info = absindex.open("x.abs").info()
        return info["tuned_on"], info["kept_queries"]

    absindex.build(rows[:600], "x.abs", tune_queries=queries, keep_queries=True)
    absindex.append("x.abs", rows[600:1300])
    absindex.tune("x.abs", k=5)
    assert state() == ("user-queries", len(queries))
    with pytest.warns(UserWarning, match="keep_queries="):
        absindex.tune("x.abs", recall=0.9, keep_queries=False)
    assert state() == ("held-out-rows", 0)
    with pytest.raises(ValueError, match="no queries to keep"):
        absindex.tune("x.abs", keep_queries=True)
