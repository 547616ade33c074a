"""Indexes in an S3 server, behind signed URLs, and in file objects."""

import io
import os
import pickle
import signal
import socket
import threading

import fsspec
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import absindex

URL = "s3://indexes/a b+c/rows.abs"


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    path, rows = tmp_path_factory.mktemp("large") / "rows.abs", np.random.default_rng(0).normal(size=(17_000, 16))
    absindex.build(rows, path, keys=map(str, range(17_000)), attributes={"n": range(17_000)}, metadata={"model": "m"})
    return absindex.open(path)


@pytest.fixture
def remote(s3, local):
    s3.upload_file(local.path, "indexes", "a b+c/rows.abs")
    return absindex.open(URL, cache_bytes=0)


def assert_alike(index, local, queries):
    ids = index.search(queries[:5], strategy="ivf")[0]
    assert_array_equal(ids, local.search(queries[:5], strategy="ivf")[0])
    assert index.keys(ids) == local.keys(ids) and index.attributes(ids) == local.attributes(ids)
    assert_array_equal(index.vectors("7"), local.vectors("7"))
    assert index.ids("n < 3").tolist() == [0, 1, 2] and index.metadata == {"model": "m"}
    assert 0 < index.traffic()["bytes"] < os.path.getsize(local.path)


def test_a_private_object_a_signed_url_and_a_public_bucket(s3, remote, local, queries, monkeypatch):
    assert_alike(remote, local, queries)
    assert_alike(pickle.loads(pickle.dumps(remote)), local, queries)
    signed = s3.generate_presigned_url("get_object", {"Bucket": "indexes", "Key": "a b+c/rows.abs"})
    index = absindex.open(signed)
    assert_alike(index, local, queries)
    with pytest.raises(PermissionError, match="expired") as refusal:
        absindex.open(signed[:-4] + "0000")
    assert "Signature" not in repr(index) + index.path + str(refusal.value)
    with pytest.raises(FileNotFoundError, match="no such file"):
        absindex.open("s3://indexes/none.abs")

    s3.upload_file(local.path, "public", "rows.abs")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with pytest.raises(PermissionError, match="credentials may be wrong"):
        absindex.open(URL)
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert_alike(absindex.open("s3://public/rows.abs"), local, queries)
    with pytest.raises(PermissionError, match="no credentials"):
        absindex.open(URL)


def test_a_replaced_object_is_an_error_until_it_is_reloaded(s3, remote, index, queries):
    s3.upload_file(index.path, "indexes", "a b+c/rows.abs")
    with pytest.raises(absindex.IndexFileError, match="replaced"):
        remote.search(queries[0])
    assert remote.reload() and len(remote) == len(index)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_of_fork_has_connections_of_its_own(remote, local, queries):
    expected = remote.search(queries[:20])[0]
    child = os.fork()
    is_same = False
    try:
        is_same = all(np.array_equal(remote.search(queries[:20])[0], expected) for _ in range(5))
    finally:
        if not child:
            os._exit(not is_same)
    assert is_same and os.waitpid(child, 0)[1] == 0


def test_file_objects_are_read_by_ranges_and_their_errors_pass_through(local, queries):
    with open(local.path, "rb") as file:
        content = file.read()
        assert_alike(absindex.open(file), local, queries)
    with fsspec.open(local.path) as file:
        assert_alike(absindex.open(file), local, queries)
    file = io.BytesIO(content)
    index = absindex.open(file)
    file.close()
    with pytest.raises(ValueError, match="closed file"):
        index.search(queries[0])


def test_ctrl_c_ends_a_wait_for_the_network(monkeypatch):
    monkeypatch.setenv("ABSINDEX_TIMEOUT", "600")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    with socket.create_server(("127.0.0.1", 0)) as silent:
        kept = []
        threading.Thread(target=lambda: (kept.append(silent.accept()[0]), signal.raise_signal(signal.SIGINT))).start()
        try:
            with pytest.raises(KeyboardInterrupt):
                absindex.open(f"http://127.0.0.1:{silent.getsockname()[1]}/x.abs")
        finally:
            signal.signal(signal.SIGINT, previous)
        kept[0].close()
