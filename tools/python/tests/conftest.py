import sys

import numpy as np
import pytest
from pages import ROOT

import absindex


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Every test works in an empty folder of its own."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def s3_port(tmp_path_factory):
    sys.path.append(str(ROOT / "tools/bench"))
    import s3_server

    with s3_server.running(tmp_path_factory.mktemp("s3")) as port:
        yield port


@pytest.fixture
def s3(s3_port, monkeypatch):
    """A client of an S3 server on the loopback address, which the environment names too."""
    import s3_server

    monkeypatch.delenv("AWS_PROFILE", raising=False)
    for name, value in s3_server.environment(s3_port).items():
        monkeypatch.setenv(name, value)
    return s3_server.client(s3_port)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def rows():
    return np.random.default_rng(0).standard_normal((3000, 16), np.float32)


@pytest.fixture(scope="session")
def queries():
    return np.random.default_rng(1).standard_normal((300, 16), np.float32)


@pytest.fixture(scope="session")
def index(rows, tmp_path_factory):
    """An index of `rows`, with the keys "row0", "row1" and so on. No test may change it."""
    path = tmp_path_factory.mktemp("shared") / "rows.abs"
    absindex.build(rows, path, keys=(f"row{row}" for row in range(len(rows))))
    return absindex.open(path)
